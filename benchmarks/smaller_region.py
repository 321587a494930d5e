#!/usr/bin/env python3
"""Whether a study sees that one group's hippocampus is 10% smaller, with a template and without.

Each simulated animal has a twin in the other group that differs in nothing else, so that a few
pairs measure the program's bias and not the animals' variety. A pair takes about a minute to make.
"""

import json
from pathlib import Path

import numpy as np
import tifffile

from comparison.simulator import ORIENTATION, STYLES, VOXEL_UM, simulate, within
from comparison.volumes import read_ancestry
from scorers.program import add_settings, allen_atlas, argument_parser, call, options_of, rows

HIPPOCAMPUS, SHARE = 1080, 0.1


def percent_smaller(volumes: dict[str, float]) -> float:
    control, smaller = (
        [v for name, v in volumes.items() if name.startswith(group)]
        for group in ("control", "smaller")
    )
    return round(100 * (1 - sum(smaller) / sum(control)), 1)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("work", type=Path, help="a folder, in which the animals are kept")
    parser.add_argument("--seeds", type=int, nargs="+", default=[81, 82, 83])
    parser.add_argument("--style", choices=STYLES, default=STYLES[0])
    parser.add_argument("--structure", type=int, default=HIPPOCAMPUS)
    add_settings(parser)
    given = parser.parse_args()
    allen = given.data / "allen"
    ancestry = read_ancestry(allen / "structure_graph.json")
    work = given.work / f"{given.style}-{given.structure}"

    true = {}
    for seed in given.seeds:
        for group, shrunken in (("control", None), ("smaller", (given.structure, SHARE))):
            folder = work / f"{group}{seed}"
            if not (folder / "true_points.csv").exists():
                simulate(given.style, seed, allen, folder, shrunken)
            labels = tifffile.imread(folder / "true_labels.tif")
            true[folder.name] = float(np.sum(within(labels, given.structure, ancestry)))
    study = {
        "specimen": {"voxel_size_um": VOXEL_UM.tolist(), "orientation": ORIENTATION},
        "atlas": allen_atlas(given.data),
        "specimens": {name: {"path": f"{name}/slices"} for name in true},
        "export": {"labels": []},
    }
    (work / "study.yaml").write_text(json.dumps(study))

    result = {"true": percent_smaller(true)}
    for template in ("atlas", "study"):
        call(
            given.program,
            "run",
            work / "study.yaml",
            *options_of([*given.set, f"registration.template={template}"]),
        )
        result[template] = percent_smaller(
            {
                name: float(row["total_volume_mm3"])
                for name in true
                for row in rows(work / "results" / name / "regions.csv")
                if int(row["structure_id"]) == given.structure
            }
        )
    print(json.dumps({"percent_smaller": result}))


if __name__ == "__main__":
    main()
