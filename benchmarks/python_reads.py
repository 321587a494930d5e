#!/usr/bin/env python3
"""Time what a viewer and a notebook ask of opened results: tiles of raw labels, and points.

The exit status is 1 if a tile takes over 50 ms or a million points over a second.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import pellucid

TILE = 512
TILES = 200
POINTS = 1_000_000


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="such as those of terabyte.py")
    folder = parser.parse_args().results
    random = np.random.default_rng(1)

    # Each measure opens the folder anew, so that its caches are cold.
    results = pellucid.open(folder)
    shape = results.labels.shape
    points = random.uniform(0, np.subtract(shape, 1), (POINTS, 3))
    mapping_s = seconds_of(partial(results.to_atlas, points))
    in_brain = points[results.locate(points)["structure_id"] > 0][:TILES].astype(int)

    labels = pellucid.open(folder).labels
    tiles_ms = [
        1000 * seconds_of(partial(labels.__getitem__, np.s_[z, y : y + TILE, x : x + TILE]))
        for z, y, x in in_brain
    ]
    print(f"{shape} voxels. A million points in random order: {mapping_s:.2f} s.")
    print(f"Tiles in the brain: median {np.median(tiles_ms):.1f} ms, most {max(tiles_ms):.1f} ms.")
    return int(mapping_s > 1 or max(tiles_ms) > 50)


if __name__ == "__main__":
    sys.exit(main())
