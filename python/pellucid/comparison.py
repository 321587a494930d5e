"""A comparison's folder, as objects."""

import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pellucid.errors import InputError
from pellucid.native import core
from pellucid.settings import StrPath
from pellucid.tables import identity_of, read_named_table, require_unchanged, structure_table

VOLUME_ENDINGS = (".tif", ".h5", ".nii.gz", ".ome.zarr")
LAYER_STARTS = ("mean_", "log2_ratio_", "q_", "t_", "clusters_")


class Maps(Mapping[str, np.ndarray]):
    """The volumes in `maps/` by "MEASURE/LAYER", each read when it is asked for."""

    def __init__(self, folder: Path, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._files: dict[str, Path] = {}
        for file in sorted(folder.glob("*/*")):
            ending = next((each for each in VOLUME_ENDINGS if file.name.endswith(each)), "")
            if file.name.startswith(LAYER_STARTS) and (ending or file.is_dir()):
                self._files[f"{file.parent.name}/{file.name.removesuffix(ending)}"] = file
        self._identities = {name: identity_of(file) for name, file in self._files.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        require_unchanged(self._files[name], self._identities[name])
        values, shape = core.read_map(self._files[name], self._shape)
        return np.reshape(values, shape)

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __repr__(self) -> str:
        return f"<maps: {list(self)}>"


class Comparison:
    """What `compare` wrote. Release 0.2 wrote only `regions`, `specimens` and `maps`.

    Attributes:
        folder: Where it lies.
        description: The contents of comparison.json: the model, its terms, cautions and methods.
        maps: Arrays along ap, dv and ml, by names such as "cells_per_mm3/t_treated_vs_control".
        map_grid: Their `shape`, `spacing_um` and `origin_um`, or None.
    """

    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder).expanduser().resolve()
        if not core.is_comparison(self.folder):
            raise InputError(f"'{folder}' holds no comparison. Name the folder of `compare`.")
        self._identities = {file.name: identity_of(file) for file in self.folder.glob("*.csv")}
        described = self.folder / "comparison.json"
        self._native = core.Comparison(self.folder) if described.exists() else None
        self.description: dict[str, Any] = (
            json.loads(described.read_bytes()) if self._native else {}
        )
        self.map_grid = self._native.map_grid if self._native else None
        self.maps = Maps(self.folder / "maps", self.map_grid.shape if self.map_grid else (0, 0, 0))

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._identities:
            raise InputError(
                f"'{self.folder}' has no {name}. Only specimens, and no table, give clusters. "
                "A comparison by release 0.2 must be made again."
            )
        require_unchanged(self.folder / name, self._identities[name])
        return read_named_table(self.folder / name)

    @cached_property
    def regions(self) -> pd.DataFrame:
        """A row for each region, hemisphere, measure and term."""
        return self._table("regions.csv")

    @cached_property
    def specimens(self) -> pd.DataFrame:
        return self._table("specimens.csv")

    @cached_property
    def values(self) -> pd.DataFrame:
        """Each animal's numbers, as they were tested."""
        return self._table("values.csv")

    @cached_property
    def clusters(self) -> pd.DataFrame:
        return self._table("clusters.csv")

    @cached_property
    def cluster_values(self) -> pd.DataFrame:
        return self._table("cluster_values.csv")

    def atlas(self) -> tuple[Any, np.ndarray, np.ndarray, pd.DataFrame]:
        """The atlas's grid, image, labels and structures, at 50 µm or coarser for a mouse."""
        if self._native is None or self.map_grid is None:
            raise InputError(f"'{self.folder}' has no atlas: it is of a table, or by release 0.2.")
        grid, image, labels = self._native.atlas_volumes()
        structures = structure_table(self._native.structures())
        return grid, image.reshape(grid.shape), labels.reshape(grid.shape), structures

    def __reduce__(self) -> tuple[Any, ...]:
        return Comparison, (self.folder,)

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        return f"<pellucid.Comparison in '{self.folder}'>"
