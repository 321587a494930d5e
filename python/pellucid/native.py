"""Loads the compiled module."""

import ctypes
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

from pellucid.nvidia import cufft_folders

OLDEST_PYTHON = (3, 10)


def load() -> Any:
    if sys.version_info < OLDEST_PYTHON:
        raise ImportError("Pellucid's functions need Python 3.10 or later. Its command works here.")
    # As in the command, OpenMP's threads are kept from spinning. It reads this once, as it loads.
    is_unset = not {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & set(os.environ)
    if is_unset:
        os.environ["GOMP_SPINCOUNT"] = "3000"
    try:
        return import_module("pellucid._core")
    finally:
        if is_unset:
            del os.environ["GOMP_SPINCOUNT"]


def offer_cufft() -> None:
    """A library that is loaded already is found by its name. Without it, the CPU is used."""
    for folder in cufft_folders():
        for library in folder.glob("libcufft.so.*"):
            with suppress(OSError):
                ctypes.CDLL(str(library))


core = load()
__version__: str = core.version
