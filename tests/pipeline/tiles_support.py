"""Tiles of a made-up tissue, cut and written by the benchmarks' own code."""

import importlib.util
import sys
from pathlib import Path

import numpy as np
import tifffile
from flow_support import read_rows
from scipy import ndimage

spec = importlib.util.spec_from_file_location(
    "tiling", Path(__file__).parents[2] / "benchmarks/scorers/tiling.py"
)
tiling = sys.modules["tiling"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(tiling)

VOXEL_UM = (5, 2, 2)
# A stage that leaves the tiles' values as the volume's.
EXACT = {"whole_voxels": True, "vignette": 0, "gains": 0, "noise": False}


def tissue(shape=(16, 170, 250), seed=0):
    """Fine grain on broad patches, in whole counts."""
    noise = np.random.default_rng(seed).normal(size=(2, *shape))
    grain, patches = (ndimage.gaussian_filter(n, s) for n, s in zip(noise, (1.2, 6), strict=True))
    return (400 * np.exp(0.25 * grain / grain.std() + 0.3 * patches / patches.std())).round()


def cut(volume, seed=0, noise_seed=0, **stage):
    usual = {"grid": (2, 3), "overlap": 0.25, "jitter": (1, 3, 3)}
    return tiling.cut(volume, tiling.Stage(**usual | stage), seed, noise_seed)


class Stitched:
    """Runs `pellucid stitch` on what a writer of `tiling` returned."""

    def __init__(self, pellucid, written, *options, ranks=1):
        path, names = written
        out = (path if path.is_dir() else path.parent).parent / "out"
        words = ["stitch", path, out / "fused.tif", "--positions", out / "tiles.csv", *options]
        self.said = pellucid(*words, ranks=ranks).stderr
        self.file, self.voxels = out / "fused.tif", tifffile.imread(out / "fused.tif")
        found = {
            row["tile"]: [float(row[axis]) for axis in "zyx"]
            for row in read_rows(out / "tiles.csv")
        }
        assert set(found) == set(names)
        self.positions = np.array([found[name] for name in names])

    def error(self, tiles, among=slice(None)):
        return tiling.worst_error(tiles.corners[among, 0], self.positions[among])

    def shading(self, tiles, volume):
        corner = (tiles.corners[:, 0] - self.positions).mean(axis=0)
        return tiling.shading_left(volume, self.voxels, corner, tiling.Stage(jitter=(1, 3, 3)))


def laid_together(tiles, corners=None):
    """Whole tiles at whole corners, with zeros around them."""
    corners = (tiles.corners[:, 0] if corners is None else corners).astype(int)
    corners, shape = corners - corners.min(axis=0), tiles.stacks[0].shape
    whole = np.zeros(corners.max(axis=0) + shape, "u2")
    for first, stack in zip(corners, tiles.stacks, strict=True):
        whole[tuple(map(slice, first, first + shape))] = stack
    return whole
