#!/usr/bin/env python3
"""Put a real brain through what goes wrong in real labs, and see whether its cells stay in place.

A real brain has no true map, but a changed copy of it must map like the original. So the program
registers the brain once as it is, and that answer is the reference. The brain is then bent by a
known smooth warp (the case `warp`), and each hardship is added on top of that warp. The error is
the distance, in the atlas, between a point's answer and the reference's. It measures steadiness on
real texture, not accuracy: read it beside the simulator's figures and the probes.
"""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import tifffile
from scipy import ndimage

from comparison.cases import REAL, real_source
from comparison.volumes import read_volume, read_voxels
from scorers.brain import VOXEL_UM, Brain, Rng, upright, warp
from scorers.hardship_cases import HARDSHIPS
from scorers.program import (
    FAILED_VERDICT,
    add_settings,
    allen_atlas,
    argument_parser,
    columns,
    more_brains,
    options_of,
    rows,
)

SOUND_UM = (100, 400)  # A fit is sound if its median and 95th percentile are within these,
WRONG_UM = (150, 600)  # and wrong if either is beyond these. In between, any verdict is fair.

Result = dict[str, Any]


class Registrar(Protocol):
    """Pellucid, or a peer in its place."""

    folder: Path

    def register(
        self, name: str, image: np.ndarray, voxel_um: float, keys: dict[str, str]
    ) -> Result: ...

    def to_atlas(self, name: str, points: np.ndarray) -> np.ndarray: ...


class Program:
    """Runs Pellucid on a brain, with the defaults that a user would leave alone."""

    def __init__(self, path: Path, data: Path, folder: Path, settings: list[str]) -> None:
        self.path, self.atlas, self.folder = path, allen_atlas(data), folder
        self.options = options_of(settings)

    def register(
        self, name: str, image: np.ndarray, voxel_um: float, keys: dict[str, str]
    ) -> Result:
        counts = np.clip(image, 0, 65535).round().astype("u2")
        tifffile.imwrite(self.folder / f"{name}.tif", counts, photometric="minisblack")
        geometry = {"voxel_size_um": [voxel_um] * 3, "orientation": "asl"}
        config = {
            "specimen": {"path": f"{name}.tif", **geometry, **keys},
            "atlas": self.atlas,
            "output": name,
            "export": {"labels": ["tiff"], "even_if_failed": True},
        }
        (self.folder / f"{name}.yaml").write_text(json.dumps(config))
        done = self.call("run", name)
        if done.returncode not in (0, FAILED_VERDICT):
            return {"verdict": "refused", "message": done.stderr.strip().splitlines()[-1]}
        return {"verdict": json.loads((self.folder / name / "summary.json").read_text())["verdict"]}

    def to_atlas(self, name: str, points: np.ndarray) -> np.ndarray:
        np.savetxt(self.folder / "in.csv", points, "%.3f", ",", header="z,y,x", comments="")
        (self.folder / "out.csv").unlink(missing_ok=True)
        self.call("points", name, "in.csv", "out.csv")  # writes the file after a failed fit too
        return columns(rows(self.folder / "out.csv"), "ap", "dv", "ml")

    def call(self, verb: str, name: str, *words: str) -> subprocess.CompletedProcess[str]:
        command = [str(self.path), verb, f"{name}.yaml", *words, *self.options]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True)


def trial(program: Registrar, name: str, brain: Brain, rng: Rng) -> Result:
    camera = rng.normal(0, 0.01 * brain.tissue, brain.image.shape)
    result = program.register(name, brain.image + camera, brain.voxel_um, brain.keys)
    if result["verdict"] == "refused":
        return result | {"outcome": "refused"}
    points = rng.permutation(np.argwhere(ndimage.binary_erosion(brain.scored, iterations=2)))[:4000]
    reference = program.to_atlas("reference", brain.origin[(slice(None), *points.T)].T)
    errors = np.nan_to_num(
        np.linalg.norm(program.to_atlas(name, points) - reference, axis=1), nan=1e4
    )
    median, p95 = np.percentile(errors, [50, 95])
    trusted = result["verdict"] == "good"
    if median <= SOUND_UM[0] and p95 <= SOUND_UM[1]:
        outcome = "sound" if trusted else "false alarm"
    elif median <= WRONG_UM[0] and p95 <= WRONG_UM[1]:
        outcome = "marginal"
    else:
        outcome = "SILENT" if trusted else "flagged"
    return result | {"median_um": round(median), "p95_um": round(p95), "outcome": outcome}


def run_all(program: Registrar, data: Path, brain: str, cases: list[str], seed: int) -> None:
    brains = {name: real_source(data, name) for name in REAL} | more_brains(data)
    if brain not in brains:
        raise SystemExit(f"There is no brain '{brain}'. Choose from {', '.join(brains)}.")
    image = upright(read_volume(brains[brain]))
    if (reference := program.register("reference", image, VOXEL_UM, {}))["verdict"] == "refused":
        raise SystemExit(reference["message"])
    labels = read_voxels(program.folder / "reference/labels.tif")
    dark = float(np.percentile(image, 5))
    tissue = float(np.median(image[labels > 0])) - dark
    original = Brain(
        image, labels, labels > 0, np.indices(image.shape, "f4"), dark, tissue, data / "allen"
    )
    bent = warp(original, np.random.default_rng(seed))
    for name in cases:
        rng = np.random.default_rng([seed, *name.encode()])
        result = trial(program, name, HARDSHIPS[name](bent, rng), rng)
        print(json.dumps({"case": name} | result), flush=True)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("brain", help="one of the real cases, or a folder of more-brains")
    parser.add_argument("cases", nargs="*", help=f"by default all: {' '.join(HARDSHIPS)}")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder for the stacks and their results")
    add_settings(parser)
    given = parser.parse_intermixed_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        program = Program(given.program, given.data, folder, given.set)
        run_all(program, given.data, given.brain, given.cases or list(HARDSHIPS), given.seed)


if __name__ == "__main__":
    main()
