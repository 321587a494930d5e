#!/usr/bin/env python3
"""Measure `pellucid segment` on fibres and blobs planted in real tissue, and beside scikit-image.

The exit status is 1 if a target is missed.
"""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage, spatial

from comparison.costs import Cost, cost_of, print_costs
from comparison.planting import Canvas, Tissue, pair_up, save_stack, unit_vector
from scorers.program import argument_parser, columns, rows

VOXEL_UM = (5, 2, 2)
FIBRE_UM, FIBRE_LENGTH_UM = 6, 200
FIBRES = ["--shape", "fibres", "--width-um", FIBRE_UM]
SPARSE, DENSE = 40, 400  # fibres in 0.3 mm³
# Over the tissue, whose noise is about a quarter of its brightness. Only the first has a target.
CONTRASTS = {"plain": (2.0, 6.0), "dim": (1.0, 2.0)}
DIRECTIONS = {
    "z": (1, 0, 0),
    "y": (0, 1, 0),
    "x": (0, 0, 1),
    "y and x": (0, 1, 1),
    "z and x": (1, 0, 1),
    "all three": (1, 1, 1),
    "random": None,
}
BLOB_WIDTHS_UM = (15, 25, 50)
# Two of Pellucid's blocks meet before this column of the tissue, at each of those widths.
BLOCK_EDGE = 512
TOLERANCE = 0.15


class Bench:
    def __init__(self, program: Path, work: Path, data: Path, seed: int) -> None:
        self.program, self.work = program, work
        self.stack, self.mask = work / "stack.tif", work / "mask.h5"
        # Mirrored, so that it is deep enough for a fibre along z.
        image = tifffile.imread(data / "cells" / "background.tif")
        self.tissue = Tissue(np.concatenate([image, image[::-1]]), VOXEL_UM)
        self.places = np.argwhere(ndimage.minimum_filter(self.tissue.inside, (1, 21, 21)))
        self.random = np.random.default_rng(seed)

    def command(self, *options: object) -> list[str]:
        words = (self.program, "segment", self.stack, self.mask, "--voxel-size", *VOXEL_UM)
        return [str(word) for word in (*words, *options)]

    def log_of(self, image: np.ndarray, *options: object) -> str:
        save_stack(self.stack, image)
        done = subprocess.run(self.command(*options), capture_output=True, text=True, check=True)
        return done.stderr

    def length_um(self, image: np.ndarray) -> float:
        (mm,) = re.findall(r"with (\S+) mm of fibres", self.log_of(image, *FIBRES))
        return 1000 * float(mm)

    def somewhere(self) -> np.ndarray:
        return self.places[self.random.integers(len(self.places))] + self.random.random(3) - 0.5

    def holds(self, voxels: np.ndarray) -> bool:
        nearest = np.rint(voxels).astype(int)
        within = np.all((nearest >= 0) & (nearest < self.tissue.image.shape))
        return bool(within and self.tissue.inside[tuple(nearest.T)].all())

    def contrast(self, limits: tuple[float, float]) -> float:
        return float(np.exp(self.random.uniform(*np.log(limits))))

    def with_fibres(
        self, count: int, direction: tuple[int, ...] | None, contrasts: tuple[float, float]
    ) -> np.ndarray:
        """Straight lines, blurred to their width at half of their brightness."""
        step_um = 0.5
        along_um = np.arange(step_um / 2, FIBRE_LENGTH_UM, step_um)[:, None]
        lines = np.zeros(self.tissue.image.shape, "f4")
        sigma_um = FIBRE_UM / 2.355
        crest = np.prod(VOXEL_UM) / (2 * np.pi * sigma_um**2 * step_um)
        while count:
            way = unit_vector(self.random) if direction is None else np.array(direction)
            voxels = self.somewhere() + along_um * way / np.linalg.norm(way) / VOXEL_UM
            if self.holds(voxels):
                np.add.at(lines, tuple(np.rint(voxels).astype(int).T), self.contrast(contrasts))
                count -= 1
        blurred = ndimage.gaussian_filter(lines, sigma_um / np.array(VOXEL_UM))
        return self.tissue.showing(blurred / crest, self.random)

    def fibres(self) -> bool:
        own_um = self.length_um(self.tissue.image)
        print(
            f"The bare tissue has {own_um:.0f} µm, which is subtracted. Measured over true length:"
        )
        ratios = {}
        for kind, contrasts in CONTRASTS.items():
            for count in (SPARSE, DENSE):
                for name, direction in DIRECTIONS.items():
                    found_um = (
                        self.length_um(self.with_fibres(count, direction, contrasts)) - own_um
                    )
                    ratios[kind, count, name] = found_um / (count * FIBRE_LENGTH_UM)
                each = (f"{name} {ratios[kind, count, name]:.2f}" for name in DIRECTIONS)
                print(f"{count} {kind}:", ", ".join(each), flush=True)
        return all(abs(ratio - 1) < TOLERANCE for key, ratio in ratios.items() if key[0] == "plain")

    def objects(self, image: np.ndarray, width_um: float) -> tuple[np.ndarray, np.ndarray]:
        """Their centres in µm, and their volumes."""
        table = self.work / "objects.csv"
        self.log_of(image, "--shape", "blobs", "--width-um", width_um, "--objects", table)
        found = columns(rows(table), *"zyx", "volume_um3")
        return found[:, :3] * VOXEL_UM, found[:, 3]

    def blobs_of(self, width_um: float) -> bool:
        """Every fourth lies on an edge of the blocks."""
        canvas = Canvas(self.tissue.image.shape, VOXEL_UM)
        centres_um, diameters_um = np.empty((0, 3)), np.empty(0)
        while len(centres_um) < 40:
            centre, diameter_um = self.somewhere(), width_um * self.random.uniform(0.8, 1.4)
            if len(centres_um) % 4 == 0:
                centre[2] = BLOCK_EDGE - 0.5
            rim = centre + np.vstack([np.eye(3), -np.eye(3)]) * 0.6 * diameter_um / VOXEL_UM
            apart = np.linalg.norm(centres_um - centre * VOXEL_UM, axis=1) > 1.8 * width_um
            if self.holds(rim) and apart.all():
                canvas.add_body(centre, np.full(3, diameter_um / 2), self.contrast((2, 6)), False)
                centres_um = np.vstack([centres_um, centre * VOXEL_UM])
                diameters_um = np.append(diameters_um, diameter_um)
        found_um, volumes = self.objects(self.tissue.showing(canvas.values, self.random), width_um)
        times = spatial.KDTree(found_um).query_ball_point(
            centres_um, diameters_um / 2, return_length=True
        )
        ours, true = pair_up(found_um, centres_um, width_um / 2).T
        ratios = volumes[ours] / (np.pi / 6 * diameters_um[true] ** 3)
        print(
            f"{width_um} µm: {np.sum(times == 1)} of {len(times)} are counted once, beside "
            f"{len(found_um) - len(ours)} others. Measured over true volume: "
            f"{ratios.min():.2f} to {ratios.max():.2f}, median {np.median(ratios):.2f}; "
            f"{np.sum(np.abs(ratios - 1) < TOLERANCE)} are within {TOLERANCE:.0%}"
        )
        return bool(np.all(times == 1) and np.all(np.abs(ratios - 1) < TOLERANCE))

    def blobs(self) -> bool:
        are_met = [self.blobs_of(width_um) for width_um in BLOB_WIDTHS_UM]
        return all(are_met)

    def cost(self, image: np.ndarray) -> Cost:
        save_stack(self.stack, image)
        os.sync()  # or the stack is written out while it is timed
        return cost_of(*self.command(*FIBRES))

    def speed(self) -> bool:
        from skimage.filters import sato

        image = np.clip(self.with_fibres(DENSE, None, CONTRASTS["plain"]), 0, 65535).astype("u2")
        start = time.perf_counter()
        sato(image.astype("f4"), sigmas=[FIBRE_UM / 2.355 / VOXEL_UM[2]], black_ridges=False)
        theirs = image.size / (time.perf_counter() - start)
        tiled = np.tile(image, (2, 2, 2))
        small, large = self.cost(tiled), self.cost(np.tile(tiled, (5, 2, 1)))
        self.stack.unlink()
        print_costs({f"{tiled.size / 1e6:.0f} million voxels": small, "Ten times as many": large})
        ours = tiled.size / small["wall_s"]
        print(
            f"{ours / 1e6:.1f} million voxels a second, and scikit-image's sato {theirs / 1e6:.2f} "
            f"at one scale: {ours / theirs:.0f} times as fast"
        )
        return (
            ours >= 20 * theirs
            and large["wall_s"] <= 11 * small["wall_s"]
            and large["peak_mb"] < min(1.2 * small["peak_mb"], 2000)
        )


def main() -> int:
    parser = argument_parser(__doc__)
    parser.add_argument("work", type=Path, help="a folder with 4 GB free")
    parser.add_argument("--seed", type=int, default=47)
    parser.add_argument("--parts", nargs="+", default=["fibres", "blobs", "speed"])
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    bench = Bench(given.program, given.work, given.data, given.seed)
    parts = {"fibres": bench.fibres, "blobs": bench.blobs, "speed": bench.speed}
    missed = [name for name in given.parts if not parts[name]()]
    print("Missed:", ", ".join(missed) or "nothing")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
