#!/usr/bin/env python3
"""Align made-up signal channels to real brains, and see which are refused or warned of.

Each channel is sparse, bright cells over a faint, noisy background that is made from the brain
with another contrast. Its true place is known. The exit status is 1 if a case ends wrongly.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from scipy import ndimage
from scipy.spatial.transform import Rotation

from comparison.volumes import read_voxels

REPOSITORY = Path(__file__).resolve().parent.parent
BRAINS: dict[str, tuple[str, list[float], str]] = {
    "two-photon": ("two-photon", [50, 40, 40], "psl"),
    "light-sheet": ("light-sheet/brain.tif", [50, 50, 50], "psl"),
    "clarity": ("clarity/brain.tif", [50, 187.2, 187.2], "spl"),
}
NOISE = 10
SOLVER_UM = 100
Json = dict[str, Any]


@dataclass
class Case:
    name: str
    expected: str  # aligned, refused, or the finding of a channel without `align`
    shift_um: float = 400
    degrees: float = 2
    scale: float = 1
    background: float = 30  # in the tissue, over a noise of 10
    field: float = 1  # along each axis, as a share of the specimen's
    zoom: float = 1
    flipped_axis: int | None = None
    other_brain: bool = False


CASES = [
    Case("sparse", "aligned"),
    Case("fainter than its noise", "aligned", background=5),
    Case("far off", "aligned", shift_um=1500, degrees=8),
    Case("4% larger", "aligned", scale=1.04),
    Case("zoomed in, off centre", "aligned", shift_um=1800, field=0.4, zoom=2),
    Case("coarser", "aligned", zoom=0.5),
    Case("cells alone", "refused or aligned", background=0),
    Case("another brain", "refused", other_brain=True),
    Case("back to front", "refused", flipped_axis=0),
    Case("in place, unaligned", "in_place", shift_um=0, degrees=0),
    Case("200 um off, unaligned", "off", shift_um=200, degrees=0),
    Case("turned, unaligned", "off", shift_um=0, degrees=3),
    Case("back to front, unaligned", "off", shift_um=0, degrees=0, flipped_axis=0),
    Case("cells alone, unaligned", "in_place or unchecked", 0, 0, background=0),
]


def configuration(name: str, data: Path) -> Json:
    path, voxel_um, orientation = BRAINS[name]
    return {
        "specimen": {
            "path": str(data / "specimens" / path),
            "voxel_size_um": voxel_um,
            "orientation": orientation,
        },
        "atlas": {
            "template": str(data / "allen/average_template_50.nrrd"),
            "annotation": str(data / "allen/annotation_50.nrrd"),
            "ontology": str(data / "allen/structure_graph.json"),
        },
        "export": {"labels": []},
    }


def read_brain(path: Path) -> np.ndarray:
    """From 0 in the ground to about 1 in tissue."""
    image = read_voxels(path).astype(np.float32)
    low, high = np.percentile(image, [10, 90])
    return np.asarray(np.clip((image - low) / (high - low), 0, 3))


def make_channel(
    brain: np.ndarray, voxel_um: np.ndarray, case: Case, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The channel, the tissue in it, and the 3 x 4 map from its um to the specimen's."""
    own_um = voxel_um / case.zoom
    shape = np.round(np.array(brain.shape) * case.field * case.zoom).astype(int)
    axis, direction = (vector / np.linalg.norm(vector) for vector in random.normal(size=(2, 3)))
    linear = case.scale * Rotation.from_rotvec(np.radians(case.degrees) * axis).as_matrix()
    centre = (np.array(brain.shape) - 1) / 2 * voxel_um + case.shift_um * direction
    offset = centre - linear @ ((shape - 1) / 2 * own_um)
    seen = ndimage.affine_transform(
        brain, linear * own_um / voxel_um[:, None], offset / voxel_um, tuple(shape), order=1
    )
    tissue = seen > 0.3
    clustered = ndimage.zoom(random.random((9, 9, 9)) ** 3, shape / 9, order=1)
    cells = tissue * (random.random(shape) < 0.04 * clustered) * random.uniform(300, 5000, shape)
    fading = np.linspace(1, 0.5, shape[2])
    image = 200 + fading * (case.background * seen**0.7 + cells) + random.normal(0, NOISE, shape)
    if case.flipped_axis is not None:
        image = np.flip(image, case.flipped_axis)
    return image.astype(np.uint16), tissue, np.column_stack([linear, offset])


def run_case(pellucid: Path, work: Path, config: Json, case: Case, image: np.ndarray) -> Json:
    tifffile.imwrite(work / "signal.tif", image, photometric="minisblack")
    config["channels"] = {
        "signal": {
            "path": "signal.tif",
            "voxel_size_um": [um / case.zoom for um in config["specimen"]["voxel_size_um"]],
            "align": not case.name.endswith("unaligned"),
        }
    }
    (work / "brain.yaml").write_text(json.dumps(config))
    done = subprocess.run([pellucid, "run", work / "brain.yaml"], capture_output=True, text=True)
    if "no evidence" in done.stderr:
        return {"finding": "refused"}
    done.check_returncode()
    return dict(json.loads((work / "results/summary.json").read_text())["channels"]["signal"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--pellucid", type=Path, default=REPOSITORY / "build/pellucid")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    random, data = np.random.default_rng(arguments.seed), arguments.data.resolve()
    brains = {name: read_brain(data / "specimens" / brain[0]) for name, brain in BRAINS.items()}
    wrong = 0
    for name, (_, voxel_um, _) in BRAINS.items():
        work = arguments.work / name
        work.mkdir(parents=True, exist_ok=True)
        config = configuration(name, data)
        for case in CASES:
            brain = brains[name]
            if case.other_brain:
                other = brains["light-sheet" if name == "two-photon" else "two-photon"]
                brain = ndimage.zoom(other, np.divide(brain.shape, other.shape), order=1)
            image, tissue, truth = make_channel(brain, np.array(voxel_um), case, random)
            found = run_case(arguments.pellucid, work, config, case, image)
            outcome, error = found["finding"], ""
            if outcome in ("rigid", "affine"):
                places = np.argwhere(tissue)[::101] * found["voxel_size_um"]
                apart = np.array(found["specimen_from_channel_um"]) - truth
                worst_um = np.linalg.norm(places @ apart[:, :3].T + apart[:, 3], axis=1).max()
                outcome = "aligned" if worst_um < max(SOLVER_UM, *voxel_um) else "misplaced"
                error = f"{worst_um:.0f} um"
            wrong += outcome not in case.expected.split(" or ")
            mark = "" if outcome in case.expected.split(" or ") else "WRONG"
            print(f"{name:12} {case.name:26} {found['finding']:10} {error:>8} {mark}", flush=True)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
