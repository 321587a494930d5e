"""cellfinder's candidate detection, with its defaults, on the CPU. It has a Python of its own."""

import tempfile
from pathlib import Path

from ..costs import Cost, cost_of

# Its own time, after a first call has compiled its code. Its voxels are in memory already.
SCRIPT = """
import sys, time, tifffile
from cellfinder.core.detect.detect import main
stack = tifffile.imread(sys.argv[1])
options = dict(voxel_sizes=(5, 2, 2), n_free_cpus=0, torch_device="cpu")
main(stack[:30, :510, :667].copy(), **options)
start = time.perf_counter()
main(stack, **options)
open(sys.argv[2], "w").write(str(time.perf_counter() - start))
"""


def cost_of_candidates(python: Path, stack: Path) -> Cost:
    """The stack has voxels of 5 x 2 x 2 um."""
    with tempfile.NamedTemporaryFile("r") as seconds:
        cost = cost_of(python, "-c", SCRIPT, stack, seconds.name)
        return cost | {"wall_s": round(float(seconds.read()), 1)}
