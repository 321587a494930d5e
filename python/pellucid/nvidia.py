"""The extra `cuda` puts cuFFT where the system's loader does not look."""

from importlib.util import find_spec
from pathlib import Path


def cufft_folders() -> "list[Path]":
    nvidia = find_spec("nvidia")
    roots = (nvidia.submodule_search_locations or []) if nvidia else []
    return [folder for root in roots for folder in Path(root).glob("cufft/lib")]
