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
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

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


class Mapped(NamedTuple):
    """One animal's points in the atlas."""

    results: Path
    atlas_um: np.ndarray
    uncertainty_um: np.ndarray


def mapped_pairs(
    program: Path, data: Path, folder: Path, options: list[str]
) -> Iterator[tuple[Mapped, Mapped]]:
    brains = {name: data / "more-brains" / name / "brain.tif" for name in BRAINS}
    pairs = rows(data / "more-brains" / "idisco-pairs.csv")
    study, given, found = (folder / name for name in ("study.yaml", "in.csv", "out.csv"))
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

    def mapped(name: str, points: np.ndarray) -> Mapped:
        np.savetxt(given, points, "%.2f", ",", header="z,y,x", comments="")
        call(program, "points", study, given, found, "--specimen", name, *options)
        table = columns(rows(found), "ap", "dv", "ml", "uncertainty_um")
        return Mapped(folder / "results" / name, table[:, :3], table[:, 3])

    for first, second in dict.fromkeys((row["first"], row["second"]) for row in pairs):
        own = [row for row in pairs if (row["first"], row["second"]) == (first, second)]
        yield (
            mapped(first, columns(own, *"zyx")),
            mapped(second, columns(own, "second_z", "second_y", "second_x")),
        )


def score(program: Path, data: Path, options: list[str]) -> dict[str, float]:
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        for a, b in mapped_pairs(program, data, Path(scratch), options):
            distance = np.linalg.norm(a.atlas_um - b.atlas_um, axis=1)
            within = distance <= np.hypot(a.uncertainty_um, b.uncertainty_um)
            results.append([*np.percentile(distance, [50, 95]), 100 * np.mean(within)])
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
