#!/usr/bin/env python3
"""Map the adult atlas's landmarks into averages of pups, against where four people placed them.

The raters saw voxels of 20 µm and we see 204 µm, and their median has noise of its own. So the
errors are upper bounds.
"""

import json
import tempfile
from pathlib import Path

import numpy as np

from scorers.program import allen_atlas, argument_parser, call, columns, rows

VOXEL_UM = np.array([704 / 69, 399 / 39, 569 / 56]) * 20


AGES = ("P28", "P14", "P07", "P04")


def errors_of(
    program: Path, data: Path, age: str, scratch: Path
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each landmark's place in the atlas, its error and its uncertainty."""
    folder = data / "rated-landmarks"
    marks = [row for row in rows(folder / "landmarks.csv") if row["age"] == age]
    rated = (
        columns([row for row in marks if row["number"] == number], *"zyx", "ap", "dv", "ml")
        for number in dict.fromkeys(row["number"] for row in marks)
    )
    truth = np.array([np.median(raters, axis=0) for raters in rated if len(raters) >= 3])
    config, given, found = (Path(scratch, name) for name in ("pup.yaml", "in.csv", "out.csv"))
    specimen = {
        "path": str(folder / f"{age}.tif"),
        "voxel_size_um": VOXEL_UM.tolist(),
        "orientation": "asl",
    }
    config.write_text(
        json.dumps(
            {
                "specimen": specimen,
                "atlas": allen_atlas(data),
                "export": {"even_if_failed": True},
            }
        )
    )
    np.savetxt(given, truth[:, 3:], "%.1f", ",", header="ap,dv,ml", comments="")
    call(program, "run", config)
    call(program, "points", config, given, found, "--to", "specimen")
    mapped = columns(rows(found), *"zyx", "uncertainty_um")
    return (
        truth[:, 3:],
        np.linalg.norm((mapped[:, :3] - truth[:, :3]) * VOXEL_UM, axis=1),
        mapped[:, 3],
    )


def score(program: Path, data: Path, age: str) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as scratch:
        _, error, uncertainty = errors_of(program, data, age, Path(scratch))
        summary = json.loads(Path(scratch, "results/summary.json").read_text())
    return {
        "age": age,
        "verdict": summary["verdict"],
        "median_um": round(np.median(error)),
        "percent_within_uncertainty": round(100 * np.mean(error <= uncertainty)),
    }


if __name__ == "__main__":
    given = argument_parser(__doc__).parse_args()
    for name in AGES:
        print(json.dumps(score(given.program, given.data, name)), flush=True)
