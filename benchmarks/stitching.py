#!/usr/bin/env python3
"""Cuts real stacks into tiles, and scores how they are put together again.

hardships: positions and shading under what goes wrong with stages, as the worst over the seeds.
brains:    the labels of a brain in each microscope's layout, against the uncut brain's.
cells:     planted cells, counted within the overlaps.
"""

import json
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

from comparison.cases import REAL, real_source
from comparison.planting import Planting, pair_up, plant
from comparison.scoring import score_labels
from comparison.volumes import read_volume, read_voxels
from scorers import tiling
from scorers.program import allen_atlas, argument_parser, call, columns, rows
from scorers.tiling import Stage

VOXEL_UM = (5, 2, 2)
CELL_UM = 10
# In the camera's counts.
CELL_COUNTS = 400
PLANTING = Planting(cells=4000, diameter_um=CELL_UM, contrasts=(1, 3), touching=0, specks=0)
HARDSHIPS = {
    "plain": Stage(),
    "wrong signs": Stage(axes="-y -x"),
    "exchanged axes": Stage(axes="+x -y"),
    "5% overlap": Stage(overlap=0.05, jitter=(1, 3, 3)),
    "pitch 3% long": Stage(pitch=1.03),
    "rough stage": Stage(overlap=0.25, jitter=(3, 12, 12)),
    "half empty": Stage(),
    "half blank": Stage(blank=(0, 1, 3, 4, 8, 11)),
    "sparse cells": Stage(),
    "drift": Stage(drift=4),
    "tilted light": Stage(tilt=0.15, gains=0.02),
    "dim": Stage(),
}


def print_heading(*titles: str) -> None:
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells: object) -> None:
    texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |".replace("nan", ""), flush=True)


def cells_in(shape: tuple[int, ...], count: int, seed: int) -> np.ndarray:
    """Round cells, and nothing else."""
    centres = np.random.default_rng(seed).integers(0, shape, (count, 3))
    image = np.zeros(shape, "f4")
    image[tuple(centres.T)] = 1
    sigmas = CELL_UM / 3.5 / np.array(VOXEL_UM)
    return CELL_COUNTS * ndimage.gaussian_filter(image, sigmas) * (2 * np.pi) ** 1.5 * sigmas.prod()


def scene_for(hardship: str, tissue: np.ndarray, seed: int) -> np.ndarray:
    if hardship == "sparse cells":
        return cells_in(tissue.shape, 600, seed)  # about five in an overlap
    if hardship == "half empty":
        return tissue * (np.arange(tissue.shape[2]) < 0.42 * tissue.shape[2])
    return tissue * (20 / tissue.mean() if hardship == "dim" else 1)


def stitch(
    program: Path, written: tiling.Written, out: Path, *words: object
) -> tuple[np.ndarray, str]:
    """The tiles' positions, and what the program has said."""
    table = out.with_name("positions.csv")
    command = [program, "stitch", written[0], out, "--positions", table, *words]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(done.stderr)
    by_name = {row["tile"]: row for row in rows(table)}
    return columns([by_name[name] for name in written[1]], *"zyx"), done.stderr


def score_hardship(
    program: Path, name: str, tissue: np.ndarray, seed: int, work: Path
) -> list[float]:
    scene, stage = scene_for(name, tissue, seed), HARDSHIPS[name]
    tiles = tiling.cut(scene, stage, seed)
    found, said = stitch(program, tiling.write_fiji(work, tiles, VOXEL_UM), work / "fused.tif")
    seen = np.array([stack.mean() > tiling.OFFSET + tiling.MEDIUM + 0.05 for stack in tiles.stacks])
    true = tiles.corners[:, 0]
    shading = np.nan
    if name not in ("half blank", "sparse cells"):
        corner = (true - found)[seen].mean(axis=0)
        shading = tiling.shading_left(scene, tifffile.imread(work / "fused.tif"), corner, stage)
    return [tiling.worst_error(true[seen], found[seen]), shading, "Warning" in said]


def hardships(program: Path, data: Path, seeds: list[int], work: Path) -> None:
    print_heading("Hardship", "Worst error, voxels", "Shading left", "Runs with doubts")
    stacks = [
        read_voxels(data / "cells" / f"{name}.tif").astype("f4")
        for name in ("signal", "background")
    ]
    for name in HARDSHIPS:
        scores = np.array(
            [
                score_hardship(program, name, tissue, seed, work)
                for tissue in stacks
                for seed in seeds
            ]
        )
        print_row(name, *scores[:, :2].max(axis=0), f"{scores[:, 2].sum():.0f} of {len(scores)}")


def register(
    program: Path, data: Path, specimen: dict[str, object], folder: Path
) -> tuple[np.ndarray, dict]:
    folder.mkdir(exist_ok=True)
    config = {"specimen": specimen, "atlas": allen_atlas(data), "export": {"labels": ["tiff"]}}
    (folder / "brain.yaml").write_text(json.dumps(config))
    call(program, "run", folder / "brain.yaml")
    results = folder / "results"
    return tifffile.imread(results / "labels.tif"), json.loads(
        (results / "summary.json").read_text()
    )


def brains(program: Path, data: Path, seeds: list[int], work: Path) -> None:
    """The registration itself moves by some µm with its stack's borders. So the uncut brain gets
    the mosaic's ragged ones. The last column is against it as it was, with that floor beside it."""
    print_heading("Brain", "Layout", "Error", "Verdict", "Union Dice", "Mean Dice", "Other borders")
    stage = Stage(grid=(2, 3), jitter=(1, 3, 3), whole_voxels=True)
    for name in ("two-photon", "light-sheet"):
        brain = read_volume(real_source(data, name))
        # So that the tiles take in all of it.
        light = np.pad(brain.voxels.astype("f4"), [(2, 2), (6, 12), (6, 16)], mode="edge")
        z_um, y_um, x_um = map(float, brain.voxel_um)
        size = (z_um, y_um, x_um)
        keys = {"voxel_size_um": size, "orientation": REAL[name][2]}

        def register_uncut(
            part: np.ndarray, seen: np.ndarray | bool, keys: dict = keys
        ) -> np.ndarray:
            counts = (part + tiling.OFFSET + tiling.MEDIUM).clip(0, 65535).astype("u2")
            tiling.write_stack(work / "uncut.tif", counts * seen)
            return register(
                program, data, {"path": str(work / "uncut.tif"), **keys}, work / "uncut"
            )[0]

        whole = register_uncut(light, True)
        for number, (layout, write) in enumerate(tiling.MICROSCOPES.items()):
            tiles = tiling.cut(light, stage, seeds[number % len(seeds)])
            path, names = write(work / f"{name}-{layout}", tiles, size)
            specimen = {"path": str(path), "stitch": True, "orientation": keys["orientation"]}
            labels, summary = register(program, data, specimen, work / f"{name}-{layout}-run")
            placed = {tile["tile"]: tile["position"] for tile in summary["tiles"]["placed"]}
            true, found = tiles.corners[:, 0], np.array([placed[tile] for tile in names])
            corner = np.median(true - found, axis=0).round().astype(int)
            box = tuple(map(slice, corner, corner + labels.shape))
            seen = np.zeros(light.shape, bool)
            for first in true.astype(int):
                seen[tuple(map(slice, first, first + tiles.stacks[0].shape))] = True
            uncut = register_uncut(light[box], seen[box])
            same, other, floor = (
                score_labels(a, b, False)
                for a, b in ((uncut, labels), (whole[box], labels), (whole[box], uncut))
            )
            beside = f"{other['mean_dice']:.3f} ({floor['mean_dice']:.3f})"
            error = tiling.worst_error(true, found)
            print_row(
                name,
                layout,
                error,
                summary["verdict"],
                same["union_dice"],
                same["mean_dice"],
                beside,
            )


def cells(program: Path, data: Path, seeds: list[int], work: Path) -> None:
    print_heading("Seed", "Planted in overlaps", "Counted uncut", "Counted fused", "Of those, true")
    # A cut between planes would blur the cells and smooth the noise, as no microscope does. So they
    # are planted in smooth tissue with finer planes, of which each tile takes every third.
    fine, every = np.array([3, 1, 1]), np.s_[::3]
    tissue = read_voxels(data / "cells" / "background.tif").astype("f4").repeat(3, axis=0)
    tissue = ndimage.gaussian_filter(tissue, 2)
    for seed in seeds:
        scene, centres = plant(tissue, tuple(VOXEL_UM / fine), PLANTING, seed)
        tiles = tiling.cut(scene, Stage(jitter=(3, 5, 5)), seed)
        tiles = replace(
            tiles, stacks=[s[every] for s in tiles.stacks], corners=tiles.corners / fine
        )
        scene, centres = scene[every], centres / fine
        found, _ = stitch(program, tiling.write_fiji(work, tiles, VOXEL_UM), work / "fused.tif")
        noisy = tiling.OFFSET + np.random.default_rng(seed).poisson(scene.clip(0) + tiling.MEDIUM)
        tiling.write_stack(work / "uncut.tif", noisy.astype("u2"))
        corners, shape = tiles.corners[:, 0], np.array(tiles.stacks[0].shape)
        # Away from the faces, where some tiles end.
        low, high = (
            corners.min(axis=0) + [3.5, 14, 14],
            (corners + shape).max(axis=0) - [4.5, 14, 14],
        )

        def in_overlaps(
            points: np.ndarray,
            corners: np.ndarray = corners,
            shape: np.ndarray = shape,
            box: tuple = (low, high),
        ) -> np.ndarray:
            within = (points[:, None] >= corners) & (points[:, None] < corners + shape)
            is_inner = ((points > box[0]) & (points < box[1])).all(axis=1)
            return points[(within.all(axis=2).sum(axis=1) > 1) & is_inner]

        counted = {}
        for name, corner in (("uncut", 0), ("fused", (corners - found).mean(axis=0))):
            words = ["--diameter-um", CELL_UM, "--voxel-size", *VOXEL_UM]
            call(program, "detect", work / f"{name}.tif", work / f"{name}.csv", *words)
            counted[name] = in_overlaps(columns(rows(work / f"{name}.csv"), *"zyx") + corner)
        fused_um, true_um = counted["fused"] * VOXEL_UM, centres * VOXEL_UM
        paired = len(pair_up(fused_um, true_um, CELL_UM / 2))
        print_row(seed, len(in_overlaps(centres)), len(counted["uncut"]), len(fused_um), paired)


if __name__ == "__main__":
    parts = {"hardships": hardships, "brains": brains, "cells": cells}
    parser = argument_parser(__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--keep", type=Path, help="leave the files in this folder")
    given = parser.parse_args()
    for part in given.parts:
        with tempfile.TemporaryDirectory() as scratch:
            folder = (given.keep or Path(scratch)).resolve()
            folder.mkdir(parents=True, exist_ok=True)
            parts[part](given.program, given.data, given.seeds, folder)
