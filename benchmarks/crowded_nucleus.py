#!/usr/bin/env python3
"""A simulated study, from fine planes through `detect` to `compare`, with a crowded nucleus.

The demo's brain is shrunk to about a millimetre, and gets a channel of 4 × 2 × 2 µm. In three of
six animals, one nucleus has three times as many cells. Then one animal's counts are checked against
random tiles of its true cells, again and again. The exit status is 1 if a target is missed.
"""

import argparse
import csv
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import yaml
from scipy import ndimage, spatial

from comparison.planting import pair_up
from scorers.program import call, columns, rows

REPOSITORY = Path(__file__).resolve().parent.parent
SHRINKING, VOXEL_UM, DIAMETER_UM = 12, np.array([4, 2, 2]), 10
NUCLEUS, RISE = "TH", 3
# The raised nucleus is a sixth full of cells.
PER_MM3, NUCLEUS_PER_MM3 = 10_000, 100_000
# So many times too many are scattered, to keep an exact number of them.
SPARE = 1.15
# Some of the cells are too dim to count.
TISSUE_PHOTONS, CELL_PHOTONS, CELL_SPREAD, MOTTLE = 300, 400, 0.6, 0.05
TILE, TILES = np.array([20, 80, 80]), 16
TILE_COLUMNS = "specimen,z_begin,y_begin,x_begin,z_end,y_end,x_end,z,y,x".split(",")


def scatter(
    random: np.random.Generator, where: np.ndarray, per_mm3: float, others: np.ndarray
) -> np.ndarray:
    """Adds centres, in voxels, to the others. No two cells overlap."""
    places = np.argwhere(where)
    wanted = len(others) + round(per_mm3 * len(places) * VOXEL_UM.prod() / 1e9)
    cells = others
    while len(cells) < wanted:
        more = places[random.integers(len(places), size=wanted - len(cells))]
        cells = np.vstack([cells, more + random.uniform(-0.5, 0.5, more.shape)])
        pairs = spatial.KDTree(cells * VOXEL_UM).query_pairs(
            1.1 * DIAMETER_UM, output_type="ndarray"
        )
        cells = np.delete(cells, pairs[:, 1], 0)
    return cells


def image_of(random: np.random.Generator, brain: np.ndarray, cells: np.ndarray) -> np.ndarray:
    mottle = ndimage.gaussian_filter(random.standard_normal(brain.shape, "f4"), 8 / VOXEL_UM)
    light = TISSUE_PHOTONS * (0.05 + brain * (1 + MOTTLE * mottle / mottle.std()))
    reach = np.ceil(DIAMETER_UM / VOXEL_UM).astype(int)
    for cell in cells:
        middle = cell.round().astype(int)
        box = tuple(
            map(slice, (middle - reach).clip(0), np.minimum(middle + reach + 1, brain.shape))
        )
        radius = np.linalg.norm((np.moveaxis(np.mgrid[box], 0, -1) - cell) * VOXEL_UM, axis=-1)
        photons = CELL_PHOTONS * np.exp(CELL_SPREAD * random.normal())
        light[box] += photons / (1 + np.exp(radius - DIAMETER_UM / 2))
    return (100 + 2 * random.poisson(light)).astype("u2")


class Study:
    def __init__(self, program: Path, work: Path, seed: int) -> None:
        self.program, self.work, self.file = program, work, work / "nucleus.yaml"
        self.random = np.random.default_rng(seed)
        call(program, "demo", work)
        config: dict[str, Any] = yaml.safe_load((work / "demo.yaml").read_text())
        for section in (config["specimen"], config["atlas"]):
            section["voxel_size_um"] = np.divide(section["voxel_size_um"], SHRINKING).tolist()
        zoom = config["specimen"]["voxel_size_um"] / VOXEL_UM
        coarse = tifffile.imread(work / "true_labels.tif")
        labels = ndimage.zoom(coarse, zoom, order=0, mode="nearest", grid_mode=True)
        structures = rows(work / "atlas" / "ontology.csv")
        parts = [int(row["id"]) for row in structures if row["acronym"].startswith(NUCLEUS)]
        self.brain, nucleus = labels > 0, np.isin(labels, parts)
        # Cells that may not overlap gather at the edge of their room, which so lies farther out.
        wider = ndimage.maximum_filter(nucleus, 2 * (2 * DIAMETER_UM // VOXEL_UM) + 1)

        self.cells, specimens = {}, {}
        for name in ("a1", "a2", "a3", "b1", "b2", "b3"):
            density = NUCLEUS_PER_MM3 * (RISE if name[0] == "b" else 1)
            crowd = scatter(self.random, wider, SPARE * density, np.empty((0, 3)))
            crowd = self.random.permutation(crowd[nucleus[tuple(crowd.round().astype(int).T)]])
            crowd = crowd[: round(density * nucleus.sum() * VOXEL_UM.prod() / 1e9)]
            self.cells[name] = scatter(self.random, self.brain & ~nucleus, PER_MM3, crowd)
            image = image_of(self.random, self.brain, self.cells[name])
            tifffile.imwrite(work / f"{name}.tif", image, photometric="minisblack")
            channel = {"path": f"{name}.tif", "voxel_size_um": VOXEL_UM.tolist()}
            np.savetxt(
                work / f"{name}.csv", self.cells[name], "%.3f", ",", header="z,y,x", comments=""
            )
            points = {"true": {"path": f"{name}.csv", "channel": "fos"}}
            specimens[name] = {"group": name[0], "channels": {"fos": channel}, "points": points}
        detect = {"cells": {"channel": "fos", "diameter_um": DIAMETER_UM, "background": "none"}}
        study = {key: config[key] for key in ("specimen", "atlas")}
        study |= {"specimens": specimens, "detect": detect, "output": "study"}
        self.file.write_text(yaml.safe_dump(study | {"export": {"labels": [], "density_um": 40}}))

    def rise(self) -> float:
        call(self.program, "run", self.file)
        call(self.program, "compare", self.work / "comparison", self.file)
        ratios = {
            row["measure"]: 2 ** float(row["log2_ratio"] or "nan")
            for row in rows(self.work / "comparison" / "regions.csv")
            if (row["acronym"], row["hemisphere"]) == (NUCLEUS, "total")
        }
        print(
            f"A rise of {RISE} in {NUCLEUS} comes out as {ratios['cells_count']:.2f}; "
            f"from the true cells' places, as {ratios['true_count']:.2f}."
        )
        return ratios["cells_count"]

    def mark_tiles(self, name: str, file: Path) -> None:
        """They lie anywhere that they reach the brain, as those of `pellucid mark` do."""
        cells, lines, tiles = self.cells[name], [], 0
        while tiles < TILES:
            begin = self.random.integers(self.brain.shape - TILE + 1)
            if not self.brain[tuple(map(slice, begin, begin + TILE))].any():
                continue
            tiles += 1
            inside = cells[np.all((cells >= begin - 0.5) & (cells < begin + TILE - 0.5), axis=1)]
            lines += [[name, *begin, *(begin + TILE), *mark] for mark in [["", "", ""], *inside]]
        with file.open("w", newline="") as table:
            csv.writer(table).writerows([TILE_COLUMNS, *lines])

    def coverage(self, name: str, trials: int) -> float:
        """The lesser share of trials in which an interval holds the whole brain's value."""
        results, tiles = self.work / "study" / name, self.work / "tiles.csv"
        found = columns(rows(results / "cells" / "cells.csv"), *"zyx") * VOXEL_UM
        # A person misses cells too, so that precision is not simply 1.
        self.cells[name] = self.random.permutation(self.cells[name])[len(self.cells[name]) // 7 :]
        pairs = len(pair_up(found, self.cells[name] * VOXEL_UM, 0.75 * DIAMETER_UM))
        truths = {"precision": pairs / len(found), "recall": pairs / len(self.cells[name])}
        intervals: dict[str, list[tuple[float, float]]] = {share: [] for share in truths}
        for _ in range(trials):
            self.mark_tiles(name, tiles)
            key = f"detect.cells.checked={tiles}"
            call(self.program, "run", self.file, "--specimen", name, "--set", key)
            checked = json.loads((results / "summary.json").read_text())["detect"]["cells"][
                "checked"
            ]
            for share, stated in intervals.items():
                stated.append((checked[share]["ci_low"], checked[share]["ci_high"]))
        held = []
        for share, truth in truths.items():
            low, high = np.transpose(intervals[share])
            held.append(float(np.mean((low <= truth) & (truth <= high))))
            print(
                f"The {share} of {truth:.3f} lies in {held[-1]:.0%} of {trials} intervals, "
                f"which are {np.mean(high - low):.2f} wide."
            )
        return min(held)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="an empty folder with 2 GB free")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--pellucid", type=Path, default=REPOSITORY / "build" / "pellucid")
    options = parser.parse_args()
    study = Study(options.pellucid, options.work.resolve(), options.seed)
    is_in_proportion = 2.7 <= study.rise() <= 3.3
    holds = not options.trials or study.coverage("b1", options.trials) >= 0.9
    return int(not (is_in_proportion and holds))


if __name__ == "__main__":
    sys.exit(main())
