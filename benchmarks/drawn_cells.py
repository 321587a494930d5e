#!/usr/bin/env python3
"""Score `pellucid detect` against cells that people drew in real light-sheet scans.

The drawings are not complete: parts of the c-Fos patches were left out, and touching cells were
drawn as one. So a detection is only judged within 40 µm of a drawn cell, where someone plainly
worked, and a further one inside a drawn cell of over twice the usual size is not held against the
program. Precision is still a lower bound.
"""

import csv
import json
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage, spatial

from scorers.program import argument_parser, call, columns, rows

# The voxel size and the cells' diameter, in µm.
STAINS = {"cfos": ((6, 1.62, 1.62), 8), "microglia": ((4, 0.54, 0.54), 6)}
WORKED_UM, MATCH_VOXELS = 40, 2
CROWDED_CELLS = 300  # in a patch


def judged(found: np.ndarray, labels: np.ndarray, voxel_um: tuple[float, ...]) -> np.ndarray:
    """For each detection: its drawn cell's number, 0 if it is false, or -1 where nobody drew."""
    voxels = np.argwhere(labels)
    if not len(voxels) or not len(found):
        return np.zeros(len(found), int)
    distance, nearest = spatial.KDTree(voxels).query(found)
    worked = spatial.KDTree(voxels * voxel_um).query(found * voxel_um)[0] <= WORKED_UM
    return np.where(distance <= MATCH_VOXELS, labels[labels > 0][nearest], np.where(worked, 0, -1))


def tally(owners: np.ndarray, labels: np.ndarray) -> list[int]:
    """The numbers of drawn cells that are found, of false detections, and of drawn cells."""
    cells, detections = np.unique(owners[owners > 0], return_counts=True)
    sizes = np.bincount(labels.ravel())
    doubles = (detections - 1)[sizes[cells] <= 2 * np.median(sizes[1:])].sum() if len(cells) else 0
    return [len(cells), doubles + np.sum(owners == 0), labels.max()]


def score(program: Path, stain: str, folder: Path, marks: int, seed: int) -> dict[str, float]:
    """With `marks`, so many random candidates are first answered from the drawings, for `train`."""
    voxel_um, diameter_um = STAINS[stain]
    options: list[object] = ["--voxel-size", *voxel_um, "--diameter-um", diameter_um]
    drawn = {}
    for mask in sorted(folder.glob("*_mask.tif")):
        stack = mask.with_name(mask.name.replace("_mask", ""))
        drawn[stack] = ndimage.label(tifffile.imread(mask), np.ones((3, 3, 3)))[0]

    with tempfile.TemporaryDirectory() as scratch:
        table, answers, model = (
            Path(scratch, name) for name in ("cells.csv", "marks.csv", "model")
        )

        def detect(stack: Path, *more: object) -> tuple[np.ndarray, np.ndarray]:
            call(program, "detect", stack, table, *options, *more)
            found = columns(rows(table), *"zyx")
            return found, judged(found, drawn[stack], voxel_um)

        if marks:
            known = [
                [stack, *place, int(owner > 0)]
                for stack in drawn
                for place, owner in zip(*detect(stack, "--threshold", 4), strict=True)
                if owner >= 0
            ]
            chosen = [known[i] for i in np.random.default_rng(seed).permutation(len(known))[:marks]]
            with answers.open("w", newline="") as file:
                csv.writer(file).writerows([["stack", *"zyx", "cell"], *chosen])
            call(program, "train", answers, model, *options)
            options += ["--model", model]
        counts = np.array([tally(detect(stack)[1], labels) for stack, labels in drawn.items()])
    (hit, false, total), crowded = counts.sum(axis=0), counts[:, 2] > CROWDED_CELLS
    result = {
        "f1": 2 * hit / (hit + false + total),
        "precision": hit / max(hit + false, 1),
        "recall": hit / total,
    }
    if crowded.any():
        # 1 if the count is in proportion to the truth; less if differences are flattened.
        share = [counts[part, :2].sum() / counts[part, 2].sum() for part in (crowded, ~crowded)]
        result["crowded_over_sparse"] = share[0] / share[1]
    return {key: round(float(value), 3) for key, value in result.items()}


if __name__ == "__main__":
    parser = argument_parser(__doc__)
    parser.add_argument("stain", choices=STAINS)
    parser.add_argument("--marks", type=int, default=0, help="train on this many candidates first")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    patches = given.data / "drawn-cells" / given.stain
    print(json.dumps(score(given.program, given.stain, patches, given.marks, given.seed)))
