#!/usr/bin/env python3
"""Measure `pellucid detect` on cells planted in real tissue, on real cells, and beside cellfinder.

The exit status is 1 if a target is missed.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from scipy import spatial

from comparison.costs import Cost, cost_of, print_costs
from comparison.peers.cellfinder import cost_of_candidates
from comparison.planting import Planting, f1_score, pair_up, plant, save_stack

REPOSITORY = Path(__file__).resolve().parent.parent
VOXEL_UM = (5, 2, 2)
SEAM_COLUMN = 280
# The real cells are 12 um wide and four times as deep, so distances along z count this much less.
REAL_DIAMETER_UM, REAL_METRIC = 12, np.array([5 / 3, 2, 2])
SPECK_BRIGHTNESS = 5000
STANDARD = Planting(cells=400, touching=0.12, sizes=(0.8, 1.25), contrasts=(1.2, 5))
PLANTINGS = {
    "Balls of 12 µm": STANDARD,
    "Balls of 16 µm": replace(STANDARD, diameter_um=16),
    "Twice as deep as wide": replace(STANDARD, stretch=2),
    "Gaussians of 16 µm": replace(STANDARD, diameter_um=16, gaussian=True, contrasts=(1.6, 6)),
    "Among 30 vessels": replace(STANDARD, vessels=30),
    "Most touching": replace(STANDARD, touching=0.6),
    "6000 cells": replace(STANDARD, cells=6000),
    "Dim": replace(STANDARD, contrasts=(0.5, 2)),
}


class Bench:
    def __init__(self, program: Path, work: Path, data: Path) -> None:
        self.program, self.work, self.data = program, work, data
        self.stack, self.table = work / "stack.tif", work / "cells.csv"

    def run(self, diameter_um: float) -> Cost:
        sizes = ["--diameter-um", diameter_um, "--voxel-size", *VOXEL_UM]
        return cost_of(self.program, "detect", self.stack, self.table, *sizes)

    def detect(self, image: np.ndarray, diameter_um: float) -> np.ndarray:
        save_stack(self.stack, image)
        self.run(diameter_um)
        return np.loadtxt(self.table, delimiter=",", skiprows=1, usecols=(0, 1, 2), ndmin=2)

    def planted(self, seed: int) -> bool:
        tissue = tifffile.imread(self.data / "background.tif")
        scores = {}
        for name, how in PLANTINGS.items():
            image, truth = plant(tissue, VOXEL_UM, how, seed)
            found = self.detect(image, how.diameter_um) * VOXEL_UM
            scores[name] = f1_score(found, truth * VOXEL_UM, how.diameter_um)
            print(f"{name}: F1 {scores[name]:.3f}, {len(found)} found of {len(truth)}")

        image, truth = plant(tissue, VOXEL_UM, STANDARD, seed)
        found = self.detect(image, 12)
        right = np.arange(image.shape[2]) > image.shape[2] / 2
        gains = [0.2, 5, np.where(right, 0.2, 1), np.where(right, 5, 1)]
        changes = [len(self.detect(image * gain, 12)) / len(found) - 1 for gain in gains]
        print("The count at a fifth and five times the gain, then in one half alone:")
        print(*map("{:+.1%}".format, changes))
        pairs = pair_up(found * VOXEL_UM, truth * VOXEL_UM, 6)
        errors = np.linalg.norm((found[pairs[:, 0]] - truth[pairs[:, 1]]) * VOXEL_UM, axis=1)
        print(f"Median error of position: {np.median(errors):.2f} µm")

        # One side has so few cells that five plantings are pooled.
        counts = np.zeros((3, 2))
        for each in range(seed, seed + 5):
            image, truth = plant(tissue, VOXEL_UM, STANDARD, each)
            found = self.detect(image, 12)
            hit = truth[pair_up(found * VOXEL_UM, truth * VOXEL_UM, 6)[:, 1]]
            counts += [np.bincount(cells[:, 2] > SEAM_COLUMN) for cells in (hit, found, truth)]
        recalls, ratios = counts[:2] / counts[2]
        print(f"On each side of the real seam: recall {recalls}, all found over planted {ratios}")
        changes.append(recalls[1] / recalls[0] - 1)
        return scores["Balls of 12 µm"] >= 0.95 and np.abs(changes).max() < 0.03

    def real(self) -> bool:
        signal = tifffile.imread(self.data / "signal.tif")
        found = self.detect(signal, REAL_DIAMETER_UM) * REAL_METRIC
        listed = np.genfromtxt(self.data / "cellfinder-cells.csv", delimiter=",", names=True)
        theirs = np.column_stack([listed[axis] for axis in "zyx"]) * REAL_METRIC
        repeats = [later for _, later in spatial.KDTree(theirs).query_pairs(7)]
        theirs = np.delete(theirs, repeats, axis=0)
        matched = len(pair_up(found, theirs, 8))
        # The specks are far brighter than any cell, and lie in the first hundred rows.
        specks = np.argwhere(signal[:, :100] > SPECK_BRIGHTNESS) * REAL_METRIC
        on_specks = int(np.sum(spatial.KDTree(specks).query(found)[0] < 20))
        print(
            f"{matched} of cellfinder's {len(theirs)}; {len(found)} in all; {on_specks} on specks"
        )
        return matched >= 0.9 * len(theirs) and on_specks == 0

    def speed(self, cellfinder_python: Path | None) -> bool:
        signal = tifffile.imread(self.data / "signal.tif")
        save_stack(self.stack, np.tile(signal, (4, 2, 2)))
        costs = {f"163 million voxels, {um} µm": self.run(um) for um in (12, 16)}
        small, ratio = costs["163 million voxels, 12 µm"], None
        if cellfinder_python:
            costs["cellfinder"] = cost_of_candidates(cellfinder_python, self.stack)
            ratio = costs["cellfinder"]["wall_s"] / small["wall_s"]
            print(f"{ratio:.0f} times as fast as cellfinder's candidate detection")
        save_stack(self.stack, np.tile(signal, (20, 4, 2)))
        large = costs["Ten times the voxels, 12 µm"] = self.run(12)
        self.stack.unlink()
        print_costs(costs)
        scales = (
            large["wall_s"] <= 11 * small["wall_s"] and large["peak_mb"] < 1.2 * small["peak_mb"]
        )
        return scales and (ratio is None or ratio >= 20)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with 4 GB free")
    parser.add_argument("--data", type=Path, required=True, help="holds cells/; see README.md")
    parser.add_argument("--seed", type=int, default=11)
    parser.add_argument("--cellfinder", type=Path, help="a Python that has cellfinder")
    parser.add_argument("--parts", nargs="+", default=["planted", "real", "speed"])
    parser.add_argument("--pellucid", type=Path, default=REPOSITORY / "build" / "pellucid")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    bench = Bench(options.pellucid, options.work, options.data / "cells")
    parts = {
        "planted": lambda: bench.planted(options.seed),
        "real": bench.real,
        "speed": lambda: bench.speed(options.cellfinder),
    }
    missed = [name for name in options.parts if not parts[name]()]
    print("Missed:", ", ".join(missed) or "nothing")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
