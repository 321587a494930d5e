#!/usr/bin/env python3
"""Time label export beside ANTs' nearest-neighbour resampling, on one transform and one grid.

The two-photon brain is registered, and labelled with Allen's 25 um annotation. Pellucid's time is
that of the whole command, which writes every voxel and the pyramid to labels.h5. ANTs holds its
output in memory, so it gets a slab through the middle; its time leaves out starting up, reading the
transform and writing. The exit status is 1 if Pellucid is under 20 times as fast, or if the two
agree on under 99% of the brain's voxels when both vote.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import tifffile
import yaml

from comparison.cases import REAL
from comparison.costs import cost_of
from comparison.volumes import read_voxels

REPOSITORY = Path(__file__).resolve().parent.parent
NARROWING = 4
SLAB_VOXELS = 40e6
LEAST_SPEEDUP = 20
LEAST_AGREEMENT = 0.99


def write_config(file: Path, data: Path, resolution_um: float, threads: int) -> None:
    path, (page_um, row_um, column_um), orientation = REAL["two-photon"]
    file.parent.mkdir(parents=True, exist_ok=True)
    # Labels come from a vote only where the raw voxels are much finer than the atlas's.
    voxels = np.repeat(read_voxels(data / "specimens" / path), NARROWING, axis=2)
    tifffile.imwrite(file.with_suffix(".tif"), voxels)
    config = {
        "specimen": {
            "path": file.with_suffix(".tif").name,
            "voxel_size_um": [page_um, row_um, column_um / NARROWING],
            "orientation": orientation,
        },
        "atlas": {
            "template": str(data / "allen" / "average_template_50.nrrd"),
            "annotation": str(data / "allen" / "annotation_25.nrrd"),
            "ontology": str(data / "allen" / "structure_graph.json"),
        },
        "output": "results",
        "registration": {"resolution_um": 100},
        "export": {"labels": ["hdf5"], "resolution_um": resolution_um, "ants": True},
        "resources": {"threads": threads},
    }
    file.write_text(yaml.safe_dump(config))


def resample_with_ants(
    folder: Path, first: list[int], shape: list[int], resolution_um: float, interpolator: str
) -> tuple[np.ndarray, float, float]:
    """The ids in a box of the export's grid, and the wall and CPU seconds that they took."""
    import ants  # After the number of threads is set.

    specimen = ants.image_read(str(folder / "specimen.nii.gz"))
    annotation = ants.image_read(str(folder / "annotation.nii.gz"), pixeltype="unsigned int")
    # ANTsPy resamples in float32, which cannot hold the ids themselves.
    ids, numbers = np.unique(annotation.numpy(), return_inverse=True)
    moving = ants.from_numpy(
        numbers.astype(np.float32), annotation.origin, annotation.spacing, annotation.direction
    )
    spacing = resolution_um / 1000
    corner = (np.array(first[::-1]) + 0.5) * spacing - np.array(specimen.spacing) / 2
    origin = tuple(specimen.origin + specimen.direction @ corner)

    def timed(size: list[int]) -> tuple[np.ndarray, np.ndarray]:
        empty = np.zeros(size[::-1], np.float32)
        fixed = ants.from_numpy(empty, origin, (spacing,) * 3, specimen.direction)
        transforms = [str(folder / "0GenericAffine.mat"), str(folder / "1InverseWarp.nii.gz")]
        start = np.array([time.perf_counter(), time.process_time()])
        moved = ants.apply_transforms(fixed, moving, transforms, interpolator, 0, [True, False])
        seconds = np.array([time.perf_counter(), time.process_time()]) - start
        return ids[moved.numpy().T.astype(np.intp)], seconds

    labels, seconds = timed(shape)
    wall, cpu = seconds - timed([2, 2, 2])[1]
    return labels, wall, cpu


def agreement(ours: np.ndarray, theirs: np.ndarray) -> float:
    brain = (ours > 0) | (theirs > 0)
    return float(np.mean(ours[brain] == theirs[brain]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with 2 GB free")
    parser.add_argument("--data", type=Path, required=True, help="see README.md")
    parser.add_argument("--pellucid", type=Path, default=REPOSITORY / "build" / "pellucid")
    parser.add_argument("--resolution-um", type=float, default=3)
    parser.add_argument("--threads", type=int, default=len(os.sched_getaffinity(0)))
    options = parser.parse_args()
    os.environ["ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"] = str(options.threads)
    config, results = options.work / "brain.yaml", options.work / "results"
    write_config(config, options.data.resolve(), options.resolution_um, options.threads)

    # Everything but the labels first, so that the timed command has only them left to do.
    subprocess.run([options.pellucid, "run", config, "--set", "export.labels=[]"], check=True)
    (results / "labels.h5").unlink(missing_ok=True)
    cost = cost_of(options.pellucid, "export", config)
    with h5py.File(results / "labels.h5") as file:
        cells = file["t00000/s00/0/cells"]
        voxels, (depth, rows, columns) = cells.size, cells.shape
        planes = int(np.clip(SLAB_VOXELS / (rows * columns), 2, depth))
        first = [(depth - planes) // 2, 0, 0]
        ours = cells[first[0] : first[0] + planes]

    folder, um = results / "ants", options.resolution_um
    nearest, wall, cpu = resample_with_ants(folder, first, [*ours.shape], um, "nearestNeighbor")
    voted, _, _ = resample_with_ants(folder, first, [2, rows, columns], um, "genericLabel")

    print("| Program | Voxels | Wall s | CPU s | Million voxels a second |\n|---|---|---|---|---|")
    runs = {"Pellucid": (voxels, cost["wall_s"], cost["cpu_s"]), "ANTs": (ours.size, wall, cpu)}
    for name, (count, wall_s, cpu_s) in runs.items():
        print(f"| {name} | {count:.3g} | {wall_s:.1f} | {cpu_s:.1f} | {count / wall_s / 1e6:.1f} |")
    speedup = voxels / cost["wall_s"] / (ours.size / wall)
    by_cpu = voxels / cost["cpu_s"] / (ours.size / cpu)
    print(f"{speedup:.0f} times as fast; {by_cpu:.0f} by CPU time.")
    print(f"Peak {cost['peak_mb']} MB, other load {cost['other_load']} cores.")
    print(
        f"Brain voxels that equal ANTs' nearestNeighbor: {agreement(ours, nearest):.2%};", end=" "
    )
    print(f"its genericLabel: {agreement(ours[:2], voted):.3%}.")
    sys.exit(speedup < LEAST_SPEEDUP or agreement(ours[:2], voted) < LEAST_AGREEMENT)


if __name__ == "__main__":
    main()
