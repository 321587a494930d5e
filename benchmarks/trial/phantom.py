"""A brain-like atlas, and a bent copy of it whose map is known, at any resolution."""

from __future__ import annotations

import json
import os
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from pathlib import Path
from typing import Sequence

import numpy as np

EXTENT_UM = np.array([13200.0, 8000.0, 11400.0])  # ap, dv, ml: the box of Allen's atlas
# Centres and radii, as shares of the box: a cerebrum, a cerebellum and the bulbs.
LOBES = [
    ((0.46, 0.50, 0.5), (0.29, 0.36, 0.40)),
    ((0.78, 0.45, 0.5), (0.13, 0.26, 0.28)),
    ((0.17, 0.56, 0.5), (0.10, 0.15, 0.13)),
]
# The texture's plane waves, in periods along the box. The long ones make the structures.
LONG_WAVES = [(3.1, 1.2, 0.7), (-1.4, 2.3, 1.9), (1.1, -1.0, 3.3)]
SHORT_WAVES = [(11.0, 3.0, -5.0), (-4.0, 8.0, 6.0), (5.0, -4.0, 12.0)]
BRIGHTNESS = np.array([0, 900, 1500, 2300], "f4")  # of the medium, and of the three structures
BEND = 0.015  # the largest shift along each axis, as a share of the box: up to 200 µm
SCORED_POINTS = 2000

Position = Sequence[np.ndarray]  # three coordinates that broadcast, as shares of the box


def to_atlas(at: Position) -> Position:
    """The true map of the specimen."""
    turn = np.float32(2 * np.pi)
    return [
        at[k] + BEND * np.sin(turn * at[k - 1] + k) * np.cos(turn * at[k - 2]) for k in range(3)
    ]


def waves(at: Position, periods: list[tuple[float, float, float]]) -> np.ndarray:
    phases = (2 * np.pi * (a * at[0] + b * at[1] + c * at[2]) for a, b, c in periods)
    return reduce(np.add, map(np.sin, phases))


def labels_at(at: Position) -> np.ndarray:
    radii = [reduce(np.add, (((at[k] - c[k]) / r[k]) ** 2 for k in range(3))) for c, r in LOBES]
    long = waves(at, LONG_WAVES)
    return (reduce(np.minimum, radii) < 1) * (np.uint8(1) + (long > -0.5) + (long > 0.7))


def brightness_at(at: Position) -> np.ndarray:
    return BRIGHTNESS[labels_at(at)] * (1 + 0.1 * waves(at, SHORT_WAVES))


def write_volumes(folder: Path, shape: tuple[int, int, int]) -> None:
    """Three raw NRRD files, a plane at a time."""
    z, y, x = ((np.arange(size, dtype="f4") + 0.5) / size for size in shape)

    def planes(number: int) -> list[np.ndarray]:
        at = [z[number : number + 1, None], y[:, None], x[None, :]]
        return [brightness_at(to_atlas(at)), brightness_at(at), labels_at(at)]

    sizes = " ".join(map(str, shape[::-1]))
    header = (
        f"NRRD0004\ntype: uint16\ndimension: 3\nsizes: {sizes}\nendian: little\nencoding: raw\n\n"
    )
    files = [(folder / f"{name}.nrrd").open("wb") for name in ("specimen", "template", "labels")]
    for file in files:
        file.write(header.encode())
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        for found in pool.map(planes, range(shape[0])):
            for number, file in enumerate(files):
                file.write(found[number].astype("<u2").tobytes())
    for file in files:
        file.close()


def write_points(folder: Path, shape: tuple[int, int, int]) -> None:
    """points.csv and true_points.csv, as the demo has them."""
    drawn = np.random.default_rng(0).random((3, 10 * SCORED_POINTS))
    at = drawn[:, labels_at(to_atlas(list(drawn))) > 0][:, :SCORED_POINTS]
    indices = at.T * shape - 0.5
    true_um = (np.transpose(to_atlas(list(at))) - 0.5 / np.array(shape)) * EXTENT_UM
    np.savetxt(folder / "points.csv", indices, "%.4f", ",", header="z,y,x", comments="")
    np.savetxt(folder / "true_points.csv", true_um, "%.2f", ",", header="ap,dv,ml", comments="")


def write_pair(folder: Path, shape: tuple[int, int, int], registration: dict[str, object]) -> Path:
    """Returns its configuration."""
    folder.mkdir()
    write_volumes(folder, shape)
    write_points(folder, shape)
    geometry = {"voxel_size_um": (EXTENT_UM / shape).tolist(), "orientation": "asl"}
    config = {
        "specimen": {"path": "specimen.nrrd", **geometry},
        "atlas": {"template": "template.nrrd", "annotation": "labels.nrrd", **geometry},
        "registration": registration,
        "export": {"even_if_failed": True},
    }
    (folder / "pair.yaml").write_text(json.dumps(config))
    return folder / "pair.yaml"
