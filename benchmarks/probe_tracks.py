#!/usr/bin/env python3
"""How far the borders along straight tracks lie from the true ones, in simulated brains.

A track is clicked at five places. A true border counts if the regions on both of its sides are
over 100 µm long, and its error is that of its depth under the surface.
"""

import json
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from comparison.simulator import ATLAS_UM, ORIENTATION, STYLES, VOXEL_UM, simulate, true_map
from comparison.volumes import read_allen_nrrd
from scorers.program import add_settings, allen_atlas, argument_parser, call, options_of, rows

TRACKS, CLICKS, STEP_UM = 20, 5, 2
CLICK_ERROR_UM, MOST_TILT, SHORTEST_UM, LIMIT_UM = 15, 0.35, 100, 100
# A region's id, and the depths of its entry and its exit.
Passage = tuple[int, float, float]


def true_passages(way_um: np.ndarray, seed: int, annotation: np.ndarray) -> list[Passage]:
    """The simulator draws its map first, so the same seed gives the same map."""
    atlas_um = true_map(np.random.default_rng(seed), way_um.T[..., None, None], annotation.shape)
    voxels = np.rint(atlas_um[..., 0, 0].T / ATLAS_UM).astype(int)
    labels = annotation[tuple(np.clip(voxels, 0, np.subtract(annotation.shape, 1)).T)]
    passages, entry_um = [], 0.0
    for label, steps in groupby(np.trim_zeros(labels, "f")):
        exit_um = entry_um + STEP_UM * len(list(steps))
        passages.append((int(label), entry_um, exit_um))
        entry_um = exit_um
    return passages


def border_errors(true: list[Passage], found: list[Passage]) -> list[float]:
    """To the nearest place where the one region ends or the other begins."""
    errors = []
    for above, below in pairwise(true):
        if min(above[2] - above[1], below[2] - below[1]) > SHORTEST_UM:
            depths = [exit_um for label, _, exit_um in found if label == above[0]]
            depths += [entry_um for label, entry_um, _ in found if label == below[0]]
            errors.append(min((abs(depth - below[1]) for depth in depths), default=np.inf))
    return errors


def score(
    program: Path, data: Path, folder: Path, style: str, seed: int, settings: list[str]
) -> dict[str, float]:
    if not (folder / "true_points.csv").exists():
        simulate(style, seed, data / "allen", folder)
    annotation = read_allen_nrrd(data / "allen" / "annotation_50.nrrd")
    random = np.random.default_rng(seed)
    brain_um = np.loadtxt(folder / "points.csv", delimiter=",", skiprows=1) * VOXEL_UM
    true: dict[str, list[Passage]] = {}
    while len(true) < TRACKS:
        down = np.array([1, *random.uniform(-MOST_TILT, MOST_TILT, 2)])
        down /= np.linalg.norm(down)
        tip_um = random.choice(brain_um)
        way_um = tip_um + np.arange(-tip_um[0] / down[0], 0, STEP_UM)[:, None] * down
        passages = true_passages(way_um, seed, annotation)
        if not passages or not 2500 < passages[-1][2] < 6000:
            continue
        name = f"probe{len(true)}"
        true[name] = passages
        clicks_um = tip_um - np.linspace(0.9 * passages[-1][2], 0, CLICKS)[:, None] * down
        clicks = random.normal(clicks_um, CLICK_ERROR_UM) / VOXEL_UM
        np.savetxt(folder / f"{name}.csv", clicks, "%.2f", ",", header="z,y,x", comments="")
    specimen = {"path": "slices", "voxel_size_um": VOXEL_UM.tolist(), "orientation": ORIENTATION}
    config = {
        "specimen": specimen,
        "atlas": allen_atlas(data),
        "tracks": {name: {"path": f"{name}.csv"} for name in true},
        "export": {"labels": []},
    }
    (folder / "tracks.yaml").write_text(json.dumps(config))
    call(program, "run", folder / "tracks.yaml", *options_of(settings))

    errors = []
    for name, passages in true.items():
        found = [
            (int(row["structure_id"]), float(row["entry_um"]), float(row["exit_um"]))
            for row in rows(folder / "results" / "tracks" / f"{name}.csv")
        ]
        errors.append(np.array(border_errors(passages, found)))
    pooled = np.concatenate(errors)
    return {
        "borders": len(pooled),
        "median_um": round(float(np.median(pooled))),
        "share_within_100_um": round(float(np.mean(pooled <= LIMIT_UM)), 2),
        "tracks_wholly_within": sum(bool(np.all(each <= LIMIT_UM)) for each in errors),
    }


if __name__ == "__main__":
    parser = argument_parser(__doc__)
    parser.add_argument("work", type=Path, help="a folder, in which the brains are kept")
    parser.add_argument("--seed", type=int, default=91, help="of the first of three brains")
    add_settings(parser)
    given = parser.parse_args()
    for seed, style in enumerate(STYLES, given.seed):
        folder = given.work / f"{style}-{seed}"
        print(
            folder.name,
            json.dumps(score(given.program, given.data, folder, style, seed, given.set)),
        )
