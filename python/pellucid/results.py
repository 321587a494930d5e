"""A results folder, as objects."""

import io
import json
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pellucid import notebook
from pellucid.comparison import Comparison
from pellucid.errors import Error, InputError, VerdictWarning
from pellucid.native import core
from pellucid.settings import StrPath
from pellucid.tables import identity_of, require_unchanged, structure_table
from pellucid.volume import Volume

SPECIMEN = "specimen"
TEXT_COLUMNS = ("acronym", "name")


def read_table(file: Path | io.BytesIO, structures: pd.DataFrame) -> pd.DataFrame:
    """Names come from the ontology: a CSV file guards some, and pandas takes others for gaps."""
    table = pd.read_csv(file, low_memory=False)
    for column in TEXT_COLUMNS:
        own = table[column].where(table["structure_id"] < 0)  # the user's regions
        table[column] = table["structure_id"].map(structures[column]).where(own.isna(), own)
    return table


def as_points(points: ArrayLike, axes: tuple[str, ...]) -> np.ndarray:
    if isinstance(points, pd.DataFrame):
        if not set(axes) <= set(points.columns):
            raise InputError(f"The table of points needs the columns {', '.join(axes)}.")
        points = points[list(axes)]
    array = np.asarray(points, np.float64)
    if array.shape == (0,):
        return array.reshape(0, 3)
    if array.shape[-1:] != (3,):
        raise InputError(
            f"The points have the shape {array.shape}, but each needs {', '.join(axes)}."
        )
    return array


def in_rows(points: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(points.reshape(-1, 3))


class Stack:
    """The registration, on the raw voxels of the specimen or of one channel.

    Attributes:
        image: As it was ingested.
        labels: The atlas's ids, and 0 outside the brain.
        hemispheres: 1 for left and 2 for right.
        template: The atlas's image, laid over the stack.
        uncertainty: In µm. NaN outside the brain, and in results of release 0.1.
        specimen_from_stack_um: A 4 × 4 matrix to the specimen's z, y and x.
        structures: The ontology by id: `acronym`, `name`, `parent_id` and `rgb`.
    """

    def __init__(
        self, native: Any, structures: pd.DataFrame, source: tuple[Path, Any, str]
    ) -> None:
        def volume(kind: str) -> Volume:
            return Volume(getattr(native, kind)(), partial(reopen_volume, source, kind))

        self._stack = native
        self.structures = structures
        self.image = volume("image")
        self.labels = volume("labels")
        self.hemispheres = volume("hemispheres")
        self.template = volume("template")
        self.uncertainty = volume("uncertainty")
        self.specimen_from_stack_um = np.eye(4)
        linear, offset = native.specimen_from_stack
        self.specimen_from_stack_um[:3] = np.column_stack([linear, offset])

    def to_atlas(self, zyx: ArrayLike) -> np.ndarray:
        """From (n, 3) voxels to (n, 3) µm of ap, dv and ml."""
        points = as_points(zyx, ("z", "y", "x"))
        return self._stack.to_atlas(in_rows(points)).reshape(points.shape)

    def to_specimen(self, atlas_um: ArrayLike) -> np.ndarray:
        """From (n, 3) µm of ap, dv and ml to (n, 3) voxels."""
        points = as_points(atlas_um, ("ap", "dv", "ml"))
        return self._stack.to_specimen(in_rows(points)).reshape(points.shape)

    def locate(self, zyx: ArrayLike) -> pd.DataFrame:
        """The table that `pellucid points` writes for (n, 3) voxels."""
        voxels = in_rows(as_points(zyx, ("z", "y", "x")))
        atlas_um, ids, sides, locations, uncertainty_um = self._stack.locate(voxels)
        table = pd.DataFrame(
            np.hstack([voxels, atlas_um.reshape(-1, 3)]), columns=["z", "y", "x", "ap", "dv", "ml"]
        )
        table["structure_id"] = ids
        for column in TEXT_COLUMNS:
            table[column] = table["structure_id"].map(self.structures[column])
        table["hemisphere"] = pd.Categorical.from_codes(sides.astype(int) - 1, ["left", "right"])
        table["location"] = pd.Categorical.from_codes(locations.astype(int), core.location_names)
        table["uncertainty_um"] = uncertainty_um
        if self._stack.bregma_um is not None:
            table[core.bregma_columns] = self._stack.from_bregma(in_rows(atlas_um)).reshape(-1, 3)
        return table


class PointTables(Mapping[str, pd.DataFrame]):
    """The tables in `points/`, each read when it is asked for."""

    def __init__(self, folder: Path, channels: dict[str, str], structures: pd.DataFrame) -> None:
        self.channel_of = channels
        self._structures = structures
        self._files = {name: folder / f"{name}.csv" for name in channels}
        self._identities = {name: identity_of(file) for name, file in self._files.items()}

    def __getitem__(self, name: str) -> pd.DataFrame:
        require_unchanged(self._files[name], self._identities[name])
        return read_table(self._files[name], self._structures)

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __repr__(self) -> str:
        return f"<tables of points: {list(self)}>"


@dataclass(frozen=True, eq=False)
class Track:
    """A probe's tables in `tracks/`.

    Attributes:
        channel: In whose voxels their `z`, `y` and `x` are.
        regions: In order of depth, each with its entry and exit.
        sites: A row for each recording site, or None without `sites_um`.
    """

    channel: str
    regions: pd.DataFrame
    sites: pd.DataFrame | None


def read_track(folder: Path, name: str, channel: str, structures: pd.DataFrame) -> Track:
    regions, sites = folder / f"{name}.csv", folder / f"{name}_sites.csv"
    return Track(
        channel,
        read_table(regions, structures),
        read_table(sites, structures) if sites.exists() else None,
    )


class Results(Stack):
    """A finished registration. It is the specimen's `Stack`, and has besides:

    Attributes:
        folder: Where it lies.
        verdict: "good", "doubtful" or "failed".
        reasons: Sentences that say why.
        orientation: The code of the specimen's axes.
        channels: Each image by name, "specimen" included.
        stacks: The same with its own labels and points' coordinates.
        points: The configuration's tables of points, mapped to the atlas.
        segments: Each mask by name, as ones and zeros on its channel's voxels.
        segment_channels: The name of that channel, for each.
        tracks: Each `Track` by name.
    """

    def __init__(self, folder: StrPath) -> None:
        native = core.open(Path(folder).expanduser())
        self.folder = Path(folder).expanduser().resolve()
        self.verdict: Literal["good", "doubtful", "failed"] = native.verdict
        self.reasons: list[str] = native.reasons
        self.orientation: str = native.orientation
        structures = structure_table(native.structures())

        self._identity = store_identity(self.folder)
        sources = {name: (self.folder, self._identity, name) for name in native.channels}
        super().__init__(native.stack(SPECIMEN), structures, sources.pop(SPECIMEN))
        further = {name: Stack(native.stack(name), structures, at) for name, at in sources.items()}
        self.channels = {SPECIMEN: self.image} | {name: of.image for name, of in further.items()}
        self._further = further
        self.points = PointTables(self.folder / "points", native.point_tables(), structures)
        self.segment_channels: dict[str, str] = native.segments()
        self.segments = {
            name: Volume(native.mask(name), partial(reopen_mask, self.folder, self._identity, name))
            for name in self.segment_channels
        }
        self.tracks = {
            name: read_track(self.folder / "tracks", name, channel, structures)
            for name, channel in native.tracks().items()
        }
        # Read at once, so that they stay those of this map when the folder is run again.
        self._exports = {
            name: (self.folder / name).read_bytes()
            for name in ("regions.csv", "summary.json")
            if native.has_export(name)
        }

    @property
    def stacks(self) -> dict[str, Stack]:
        return {SPECIMEN: self, **self._further}

    def _export(self, name: str) -> bytes:
        if name not in self._exports:
            raise InputError(f"'{self.folder}' has no {name} of this registration. Run it again.")
        return self._exports[name]

    @cached_property
    def regions(self) -> pd.DataFrame:
        """The rows and columns of regions.csv. A row includes everything below it."""
        return read_table(io.BytesIO(self._export("regions.csv")), self.structures)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        return json.loads(self._export("summary.json"))

    def __reduce__(self) -> tuple[Any, ...]:
        return reopen, (self.folder, self._identity)

    def __repr__(self) -> str:
        return f"<pellucid.Results in '{self.folder}': {self.verdict}>"

    def _repr_html_(self) -> str:
        return notebook.describe(self)


def store_identity(folder: Path) -> tuple[Any, ...]:
    patterns = ("transform.h5", "channels/*.h5", "alignments/*.h5", "segments/*.h5")
    return tuple(
        identity_of(file) for each in patterns for file in sorted(folder.glob(f"store/{each}"))
    )


@lru_cache(maxsize=2)
def reopen(folder: Path, identity: tuple[Any, ...]) -> Results:
    """For unpickling. The cache lets a worker's tasks share one map."""
    if store_identity(folder) != identity:
        raise Error(f"'{folder}' has been run again since it was opened. Open it again.")
    return Results(folder)


def reopen_volume(source: tuple[Path, Any, str], kind: str) -> Volume:
    folder, identity, channel = source
    return getattr(reopen(folder, identity).stacks[channel], kind)


def reopen_mask(folder: Path, identity: tuple[Any, ...], name: str) -> Volume:
    return reopen(folder, identity).segments[name]


def open(folder: StrPath) -> Any:
    """Opens a specimen's `Results` or a `Comparison`, of any release, without their inputs.

    Warns with `VerdictWarning` unless the verdict is `good`.
    """
    if core.is_comparison(Path(folder).expanduser()):
        return Comparison(folder)
    results = Results(folder)
    if results.verdict != "good":
        message = f"The verdict on '{folder}' is {results.verdict}. {' '.join(results.reasons)}"
        warnings.warn(message, VerdictWarning, stacklevel=2)
    return results
