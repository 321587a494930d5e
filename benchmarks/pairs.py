#!/usr/bin/env python3
"""How far apart the same anatomy lands in the atlas, for real animals that were imaged alike.

Brains of one protocol can be registered to each other directly. `idisco-pairs.csv` has the points
on which two programs (greedy, and our `preset: mri`) then agree to 80 µm, so they are the easier
half. Both points of a pair should land together. Their distance holds both brains' errors and some
of the pair's own. It shows what a known warp cannot: error that comes from an animal's own anatomy.
A bias that all animals share goes unseen.
"""

import json
import tempfile
from pathlib import Path

import numpy as np

from scorers.program import (
    add_settings,
    allen_atlas,
    argument_parser,
    call,
    columns,
    options_of,
    rows,
)

BRAINS = ("idisco-2", "idisco-3", "idisco-4")


def score(program: Path, data: Path, options: list[str]) -> dict[str, float]:
    brains = {name: data / "more-brains" / name / "brain.tif" for name in BRAINS}
    pairs = rows(data / "more-brains" / "idisco-pairs.csv")
    with tempfile.TemporaryDirectory() as scratch:
        study, given, found = (Path(scratch, name) for name in ("study.yaml", "in.csv", "out.csv"))
        study.write_text(
            json.dumps(
                {
                    "specimen": {"voxel_size_um": [130, 88, 85], "orientation": "las"},
                    "atlas": allen_atlas(data),
                    "specimens": {name: {"path": str(path)} for name, path in brains.items()},
                }
            )
        )
        call(program, "run", study, *options)

        def mapped(name: str, points: np.ndarray) -> np.ndarray:
            np.savetxt(given, points, "%.2f", ",", header="z,y,x", comments="")
            call(program, "points", study, given, found, "--specimen", name, *options)
            return columns(rows(found), "ap", "dv", "ml", "uncertainty_um")

        results = []
        for first, second in dict.fromkeys((row["first"], row["second"]) for row in pairs):
            own = [row for row in pairs if (row["first"], row["second"]) == (first, second)]
            a, b = (
                mapped(first, columns(own, *"zyx")),
                mapped(second, columns(own, "second_z", "second_y", "second_x")),
            )
            distance = np.linalg.norm(a[:, :3] - b[:, :3], axis=1)
            results.append(
                [
                    *np.percentile(distance, [50, 95]),
                    100 * np.mean(distance <= np.hypot(a[:, 3], b[:, 3])),
                ]
            )
    return dict(
        zip(
            ("median_um", "p95_um", "percent_within_uncertainty"),
            np.mean(results, axis=0).round().tolist(),
            strict=True,
        )
    )


if __name__ == "__main__":
    parser = argument_parser(__doc__)
    add_settings(parser)
    given = parser.parse_args()
    print(json.dumps(score(given.program, given.data, options_of(given.set))))
