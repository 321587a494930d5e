"""Two channels of uncompressed planes with a camera's noise, made from the real two-photon brain.

The brain and the atlas are declared four times smaller than they are, so that both channels take
3.5 GB at voxels of 5 x 2 x 2 um. Regions then have four times their real share of borders.
"""

import os
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

from .cases import REAL, real_source
from .volumes import read_volume

SHRINK = 4
ORIENTATION = REAL["two-photon"][2]
VOXEL_UM = np.array([5, 2, 2])
CHANNELS = ("auto", "signal")
CELL_UM, CELL_COUNTS, CELLS_PER_PLANE = 12, 900, 150
# In the camera's counts.
OFFSET, READ_VARIANCE, GAIN, LEAST_TISSUE = 100, 9, 2, 150


def planes_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("z*.tif"))


def write_channels(data: Path, out: Path) -> None:
    brain = read_volume(real_source(data, "two-photon"))
    random = np.random.default_rng(0)
    zoom = brain.voxel_um / SHRINK / VOXEL_UM
    depth, height, width = (brain.voxels.shape * zoom).astype(int)
    # Each plane takes another window of this, which is far quicker than new noise.
    noise = random.standard_normal((2 * height, 2 * width), "f4")
    centres = random.integers(8, (height - 8, width - 8), (depth + 4, CELLS_PER_PLANE, 2))
    distance_um = np.linalg.norm(np.mgrid[-2:3, -6:7, -6:7].T * VOXEL_UM, axis=-1).T
    cell = CELL_COUNTS / (1 + np.exp(distance_um - CELL_UM / 2))
    for z in range(depth):
        section = brain.voxels[int(z / zoom[0])].astype("f4")
        tissue = 3 * ndimage.zoom(section, zoom[1:], order=1)[:height, :width]
        signal = 0.5 * tissue
        for offset, cut in enumerate(cell):
            for y, x in centres[z + offset]:
                signal[y - 6 : y + 7, x - 6 : x + 7] += cut * (tissue[y, x] > LEAST_TISSUE)
        for name, light in zip(CHANNELS, (tissue, signal), strict=True):
            y, x = random.integers(0, (height, width))
            sigma = np.sqrt(GAIN * light + READ_VARIANCE)
            counts = OFFSET + light + sigma * noise[y : y + height, x : x + width]
            (out / name).mkdir(exist_ok=True)
            tifffile.imwrite(out / name / f"z{z:04}.tif", counts.clip(0).astype("u2"))


def link_deeper(planes: Path, times: int, out: Path) -> None:
    """A brain so many times as deep. Each stretch of planes is given back and forth that often, so
    that cells keep their depth and their number in a plane."""
    stretch = 15
    for name in CHANNELS:
        files = planes_in(planes / name)
        stretches = [files[first : first + stretch] for first in range(0, len(files), stretch)]
        order = [f for part in stretches for turn in range(times) for f in part[:: (-1) ** turn]]
        (out / name).mkdir()
        for z, file in enumerate(order):
            os.link(file, out / name / f"z{z:05}.tif")
