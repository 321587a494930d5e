"""From a file's name or a dictionary to the compiled module's configurations."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pellucid.arrays import Lent, is_array
from pellucid.errors import InputError
from pellucid.native import core

StrPath = str | os.PathLike[str]
Configs = StrPath | Mapping[str, Any] | Sequence[StrPath | Mapping[str, Any]]

VOLUME_KEYS = ("path", "ignore_mask", "exclude_mask")
# The longest list of numbers that a key takes is far shorter.
MOST_NUMBERS = 1000


class Speller:
    """Spells Python's values as YAML, and keeps the arrays that stand in for files."""

    def __init__(self) -> None:
        self.arrays: dict[str, Lent] = {}

    def assignments(self, overrides: Mapping[str, Any] | None) -> list[str]:
        return [f"{key}={self.yaml(value, key)}" for key, value in (overrides or {}).items()]

    def yaml(self, value: Any, key: str) -> str:
        return json.dumps(self.plain(value, key), ensure_ascii=False)

    def plain(self, value: Any, key: str) -> Any:
        if isinstance(value, Mapping):
            return {
                str(name): self.plain(each, f"{key}.{name}".lstrip("."))
                for name, each in value.items()
            }
        if isinstance(value, list | tuple):
            return [self.plain(each, key) for each in value]
        if is_array(value):
            return self.plain_array(value, key)
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, np.generic):
            return value.item()
        if value is None or isinstance(value, str | int | float):
            return value
        raise InputError(
            f"{key} is a {type(value).__name__}, but must be text, a number or a list."
        )

    def plain_array(self, array: Any, key: str) -> Any:
        *sections, name = key.split(".")
        if "points" in sections or name == "landmarks" or "atlas" in sections:
            raise InputError(f"{key} is an array, but must be a file. Save it, and give its path.")
        if name in VOLUME_KEYS or sections[-1:] == ["channels"]:
            # No file has this name, so later runs without the array use what was ingested from it.
            path = f"/(array)/{key.removesuffix('.path')}"
            self.arrays[path] = Lent(array, key)
            return path
        if np.prod(array.shape) > MOST_NUMBERS:
            raise InputError(f"{key} is a large array. Only images and masks can be arrays.")
        return np.asarray(array).tolist()


class Settings(Speller):
    """The configuration of each specimen, and the arrays that stand in for its files."""

    def __init__(
        self,
        config: StrPath | Mapping[str, Any],
        overrides: Mapping[str, Any] | None = None,
        specimen: str | None = None,
    ) -> None:
        super().__init__()
        changes = self.assignments(overrides)
        if isinstance(config, Mapping):
            file, document = Path("specimen.yaml"), self.yaml(config, "")
        else:
            file, document = Path(config).expanduser(), None
        self.configs = core.load(file, document, changes, [] if specimen is None else [specimen])


def specimens_in(configs: Configs, overrides: Mapping[str, Any] | None = None) -> list[Any]:
    listed = [configs] if isinstance(configs, str | os.PathLike | Mapping) else configs
    if not listed:
        raise InputError("Give at least one configuration.")
    return [each for config in listed for each in Settings(config, overrides).configs]
