"""NVIDIA's wheels put cuFFT where the system's loader does not look."""

from importlib.util import find_spec
from pathlib import Path


def cufft_folders() -> "list[Path]":
    nvidia = find_spec("nvidia")
    roots = (nvidia.submodule_search_locations or []) if nvidia else []
    # cufft/lib up to CUDA 12, and cu13/lib from then on.
    libraries = (file for root in roots for file in Path(root).glob("*/lib/libcufft.so.*"))
    return sorted({library.parent for library in libraries})
