#!/usr/bin/env python3
"""What stitching costs, on real cortex that is mirrored until it fills the tiles.

ingest: tiles to the store, in turn with the same volume from stitched planes; and on three ranks.
memory: a mosaic and one of ten times its tiles, which are all links to one stack.
peer:   the time and the errors beside multiview-stitcher, which `--python` must have.
"""

import argparse
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import tifffile

from comparison.costs import Cost, cost_of, print_costs
from comparison.volumes import read_voxels
from scorers import tiling
from scorers.program import argument_parser, columns, rows
from scorers.tiling import Stage

VOXEL_UM = (5, 2, 2)
SIZE = ["--voxel-size", *VOXEL_UM]
STAGE = Stage(grid=(2, 3), overlap=0.1)
TURNS = 5


def cortex(data: Path, shape: tuple[int, int, int]) -> np.ndarray:
    tissue = read_voxels(data / "cells" / "signal.tif")[: shape[0], : shape[1], : shape[2]]
    more = [(0, size - has) for size, has in zip(shape, tissue.shape, strict=True)]
    return np.pad(tissue.astype("f4"), more, "symmetric")


def median_of(costs: list[Cost]) -> Cost:
    return sorted(costs, key=lambda cost: cost["wall_s"])[len(costs) // 2]


def have_same_voxels(first: Path, second: Path) -> bool:
    with h5py.File(first) as a, h5py.File(second) as b:
        levels = [f"t00000/s00/{level}/cells" for level in a["t00000/s00"]]
        return all(np.array_equal(a[level], b[level]) for level in levels)


def ingest(given: argparse.Namespace, work: Path) -> None:
    program, tiles, planes = given.program, work / "tiles", work / "planes"
    if not planes.exists():
        cut = tiling.cut(
            cortex(given.data, (130, 1956, 2878)), replace(STAGE, whole_voxels=True), 0
        )
        tiling.write_smartspim(tiles, cut, VOXEL_UM)
        cost_of(program, "stitch", tiles, work / "whole.tif")
        for z, plane in enumerate(tifffile.imread(work / "whole.tif")):
            tiling.write_stack(planes / f"z{z:04}.tif", plane)
    commands = {"stitched planes": ["convert", planes], "tiles": ["stitch", tiles]}
    costs: dict[str, list[Cost]] = {name: [] for name in commands}
    for _ in range(TURNS):
        for name, words in commands.items():
            out = work / f"out-{words[0]}"
            shutil.rmtree(out, ignore_errors=True)
            os.sync()
            costs[name].append(cost_of(program, *words, out / "store.h5", *SIZE))
    print_costs({name: median_of(each) for name, each in costs.items()})
    launcher = ["mpirun", "--oversubscribe", "-n", 3]
    cost_of(*launcher, program, "stitch", tiles, work / "ranks" / "store.h5", *SIZE)
    same = have_same_voxels(work / "ranks" / "store.h5", work / "out-stitch" / "store.h5")
    print(f"The store of three ranks is {'the same' if same else 'DIFFERENT'}.")


def memory(given: argparse.Namespace, work: Path) -> None:
    pitch, overlap = 920, 104
    stack = np.pad(
        cortex(given.data, (64, pitch, pitch)), [(0, 0), (0, overlap), (0, overlap)], "wrap"
    )
    tiling.write_stack(
        work / "stack.tif", (tiling.OFFSET + np.random.default_rng(0).poisson(stack)).astype("u2")
    )
    costs = {}
    for grid in ((2, 3), (6, 10)):
        folder = work / f"links-{grid[0]}"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        lines = ["dim = 3"]
        for row, column in np.ndindex(grid):
            os.link(work / "stack.tif", folder / f"{row}-{column}.tif")
            lines.append(f"{row}-{column}.tif; ; ({column * pitch}, {row * pitch}, 0)")
        (folder / "TileConfiguration.txt").write_text("\n".join(lines))
        costs[f"{len(lines) - 1} tiles"] = cost_of(
            given.program, "stitch", folder, folder / "store.h5", *SIZE
        )
        shutil.rmtree(folder)
    print_costs(costs)


def peer(given: argparse.Namespace, work: Path) -> None:
    scene, folder = cortex(given.data, (66, 984, 1444)), work / "peer"
    tiles = tiling.cut(scene, STAGE, 0)
    layout, _ = tiling.write_fiji(folder, tiles, VOXEL_UM)
    script = Path(__file__).parent / "comparison" / "peers" / "stitcher.py"
    out, table = folder / "fused.tif", folder / "positions.csv"
    commands = {
        "Pellucid": [given.program, "stitch", layout, out, "--positions", table, *SIZE],
        "multiview-stitcher": [given.python, "-I", script, layout, out, table, *VOXEL_UM],
    }
    costs = {}
    for name, words in commands.items():
        out.unlink(missing_ok=True)
        cost = cost_of(*words)
        true, found = tiles.corners[:, 0], columns(rows(table), *"zyx")
        corner = (true - found + (found.min(axis=0) if name != "Pellucid" else 0)).mean(axis=0)
        shading = tiling.shading_left(scene, tifffile.imread(out), corner, STAGE)
        costs[
            f"{name}: off by {tiling.worst_error(true, found):.2f} voxels, shading {shading:.3f}"
        ] = cost
    print_costs(costs)


if __name__ == "__main__":
    parts = {"ingest": ingest, "memory": memory, "peer": peer}
    parser = argument_parser(__doc__)
    parser.add_argument("work", type=Path, help="a folder with 15 GB free")
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--python", default=sys.executable)
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    for part in arguments.parts:
        parts[part](arguments, arguments.work)
