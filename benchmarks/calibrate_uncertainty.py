#!/usr/bin/env python3
"""Fit the three numbers of solver/trust/uncertainty.cpp to known errors.

u² = anatomy² + looseness² ((per_bending · bending)² + (per_voxel · voxel · mean looseness)²)

The numbers make u the 90th percentile of the error, by quantile regression. Real pairs of animals,
rated landmarks and simulated brains weigh alike. Each set is also scored by numbers that were
fitted without it. It takes about three minutes, and needs h5py.
"""

import json
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from scipy import ndimage, optimize

from comparison.simulator import ORIENTATION, STYLES, VOXEL_UM, simulate
from pairs import mapped_pairs
from rated_landmarks import AGES, errors_of
from scorers.program import allen_atlas, argument_parser, call, columns, rows

SHARE = 0.9
NAMES = ("anatomy_um", "per_bending", "per_voxel")


class Case(NamedTuple):
    error_um: np.ndarray
    squares: np.ndarray  # of the three terms at each point, without their numbers

    def uncertainty_um(self, numbers: np.ndarray) -> np.ndarray:
        return np.sqrt(self.squares @ numbers**2)


def squares_at(results: Path, atlas_um: np.ndarray) -> np.ndarray:
    measures = json.loads((results / "summary.json").read_text())["measures"]
    with h5py.File(results / "store" / "transform.h5") as file:
        field = file["looseness"]
        index = (atlas_um - field.attrs["origin_um"]) / field.attrs["spacing_um"]
        looseness = ndimage.map_coordinates(np.squeeze(field[()]), index.T, order=1, mode="nearest")
    terms = [
        np.ones_like(looseness),
        measures["bending_um"] * looseness,
        measures["evidence_voxel_um"] * measures["mean_looseness"] * looseness,
    ]
    return np.stack(terms, axis=1) ** 2


def pair_cases(program: Path, data: Path, folder: Path) -> list[Case]:
    folder.mkdir(parents=True, exist_ok=True)
    return [
        Case(
            np.linalg.norm(a.atlas_um - b.atlas_um, axis=1),
            squares_at(a.results, a.atlas_um) + squares_at(b.results, b.atlas_um),
        )
        for a, b in mapped_pairs(program, data, folder, [])
    ]


def landmark_case(program: Path, data: Path, folder: Path, age: str) -> Case:
    folder.mkdir(parents=True, exist_ok=True)
    atlas_um, error_um, _ = errors_of(program, data, age, folder)
    return Case(error_um, squares_at(folder / "results", atlas_um))


def simulated_case(program: Path, data: Path, folder: Path, style: str, seed: int) -> Case:
    if not (folder / "true_points.csv").exists():
        simulate(style, seed, data / "allen", folder)
    specimen = {"path": "slices", "voxel_size_um": VOXEL_UM.tolist(), "orientation": ORIENTATION}
    (folder / "brain.yaml").write_text(
        json.dumps({"specimen": specimen, "atlas": allen_atlas(data)})
    )
    call(program, "run", folder / "brain.yaml")
    call(program, "points", folder / "brain.yaml", folder / "points.csv", folder / "mapped.csv")
    found, truth = (
        columns(rows(folder / name), "ap", "dv", "ml") for name in ("mapped.csv", "true_points.csv")
    )
    return Case(np.linalg.norm(found - truth, axis=1), squares_at(folder / "results", found))


def fitted(sets: list[list[Case]]) -> np.ndarray:
    def loss_of(case: Case, numbers: np.ndarray) -> float:
        # In logarithms, so that coarse brains do not outweigh fine ones.
        excess = np.log((case.error_um + 1) / case.uncertainty_um(numbers))
        return float(np.mean(np.maximum(SHARE * excess, (SHARE - 1) * excess)))

    def loss(numbers: np.ndarray) -> float:
        return float(sum(np.mean([loss_of(case, numbers) for case in cases]) for cases in sets))

    return np.abs(optimize.minimize(loss, [100, 3, 10], method="Nelder-Mead").x)


def percent_within(cases: list[Case], numbers: np.ndarray) -> list[int]:
    return [
        round(100 * float(np.mean(case.error_um <= case.uncertainty_um(numbers)))) for case in cases
    ]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument(
        "work", type=Path, help="a folder for the runs; a new program needs a new one"
    )
    given = parser.parse_args()
    program, data, work = given.program, given.data, given.work
    sets = {
        "pairs": pair_cases(program, data, work / "pairs"),
        "landmarks": [landmark_case(program, data, work / age, age) for age in AGES],
        "simulated": [
            simulated_case(program, data, work / style, style, seed)
            for seed, style in enumerate(STYLES, 1)
        ],
    }
    numbers = fitted(list(sets.values()))
    print(json.dumps(dict(zip(NAMES, numbers.round(1).tolist(), strict=True))))
    for name, cases in sets.items():
        without = fitted([others for other, others in sets.items() if other != name])
        shares = {
            "percent_within": percent_within(cases, numbers),
            "if_left_out": percent_within(cases, without),
        }
        print(json.dumps({"set": name} | shares))


if __name__ == "__main__":
    main()
