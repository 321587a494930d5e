#!/usr/bin/env python3
"""Score `pellucid segment` by the F1 of voxels, against axons and vessels that people drew.

Axons get a width alone. A stack of vessels gets the drawing of its middle plane as scribbles, and
is scored on its other planes.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import tifffile

from scorers.program import argument_parser, call

AXON_VOXEL_UM, VESSEL_VOXEL_UM, WIDTH_UM = (3, 4.06, 4.06), (5, 1, 1), 6
# In the axons' drawings, as in scribbles. They also mark an axon's edge, which is not scored.
BACKGROUND, SIGNAL = 1, 2


def drawing_of(stack: Path) -> np.ndarray:
    return tifffile.imread(stack.with_name(f"{stack.stem}_labels.tif"))


def mask_of(program: Path, stack: Path, scratch: Path, *options: object) -> np.ndarray:
    mask = scratch / "mask.tif"
    call(program, "segment", stack, mask, "--shape", "fibres", "--width-um", WIDTH_UM, *options)
    return tifffile.imread(mask) > 0


def scores(found: np.ndarray, drawn: np.ndarray) -> dict[str, float]:
    precision, recall = drawn[found].mean(), found[drawn].mean()
    each = {"f1": 2 / (1 / precision + 1 / recall), "precision": precision, "recall": recall}
    return {name: round(float(value), 3) for name, value in each.items()}


def score_axons(program: Path, stacks: list[Path], scratch: Path) -> dict[str, float]:
    pairs = []
    for stack in stacks:
        drawing = drawing_of(stack)
        mask = mask_of(program, stack, scratch, "--voxel-size", *AXON_VOXEL_UM)
        pairs.append(np.stack([mask, drawing == SIGNAL])[:, np.isin(drawing, (BACKGROUND, SIGNAL))])
    return scores(*np.hstack(pairs))


def score_vessels(program: Path, stack: Path, scratch: Path) -> dict[str, float]:
    drawn = drawing_of(stack) > 0
    is_given = np.arange(len(drawn)) == len(drawn) // 2
    scribbles = scratch / "scribbles.tif"
    labels = np.where(drawn, SIGNAL, BACKGROUND) * is_given[:, None, None]
    tifffile.imwrite(scribbles, labels.astype("u1"), photometric="minisblack")
    options = ["--voxel-size", *VESSEL_VOXEL_UM, "--scribbles", scribbles]
    return scores(mask_of(program, stack, scratch, *options)[~is_given], drawn[~is_given])


if __name__ == "__main__":
    given = argument_parser(__doc__).parse_args()
    folder = given.data / "drawn-signals"
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("validation?", "train"):
            stacks = sorted(folder.glob(f"axons/{name}.tif"))
            print("axons", name, json.dumps(score_axons(given.program, stacks, Path(scratch))))
        for stack in sorted(folder.glob("vessels/*.tif")):
            if not stack.stem.endswith("_labels"):
                print(stack.stem, json.dumps(score_vessels(given.program, stack, Path(scratch))))
