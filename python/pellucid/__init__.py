"""Pellucid registers cleared brains to an atlas.

>>> results = pellucid.run("brain.yaml")
>>> results.verdict, results.regions, results.labels[100]
"""

# The command starts through this file, also on Pythons that are too old for the rest. So all that
# needs NumPy or the compiled module is imported on first use.

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pellucid.errors import Error, InputError, UntrustedResult, VerdictWarning

if TYPE_CHECKING:
    from pellucid.comparison import Comparison
    from pellucid.detection import detect, mark, train
    from pellucid.results import Results, Stack, Track, open
    from pellucid.running import register, run, run_study
    from pellucid.segmentation import segment
    from pellucid.stitching import stitch
    from pellucid.studies import collect, compare, figure, warp
    from pellucid.volume import Volume

__all__ = [
    "Comparison",
    "Error",
    "InputError",
    "Results",
    "Stack",
    "Track",
    "UntrustedResult",
    "VerdictWarning",
    "Volume",
    "collect",
    "compare",
    "detect",
    "figure",
    "mark",
    "open",
    "register",
    "run",
    "run_study",
    "segment",
    "stitch",
    "train",
    "warp",
]

_MODULE_OF = {
    "Comparison": "comparison",
    "Results": "results",
    "Stack": "results",
    "Track": "results",
    "Volume": "volume",
    "__version__": "native",
    "collect": "studies",
    "compare": "studies",
    "detect": "detection",
    "figure": "studies",
    "mark": "detection",
    "open": "results",
    "register": "running",
    "run": "running",
    "run_study": "running",
    "segment": "segmentation",
    "stitch": "stitching",
    "train": "detection",
    "warp": "studies",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'pellucid' has no attribute '{name}'")
    import_module("pellucid.native")  # First, since it explains an unsuitable Python.
    return getattr(import_module(f"pellucid.{_MODULE_OF[name]}"), name)


def __dir__() -> "list[str]":
    return __all__
