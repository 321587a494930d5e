#!/usr/bin/env python3
"""Register the two-photon brain, upsampled like the template, at 25 or 10 µm in a small budget.

At 25 µm the whole run is repeated with ample memory, and with an earlier build if one is given.
At 10 µm it ends after `register`. The exit status is 1 if a run exceeds its budget, if ample
memory changes the map, or if the earlier build takes less than twice as long.
"""

import argparse
import json
import shutil
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import tifffile
import yaml
from scipy import ndimage

from comparison.cases import Case, Catalogue, make_once
from comparison.costs import Cost, cost_of, print_costs
from comparison.runner import LABELS, POINTS, pellucid_configuration, score
from comparison.volumes import Source, read_voxels, write_allen_nrrd

REPOSITORY = Path(__file__).resolve().parent.parent
SOURCE_UM = 50
BUDGET_GB = {25: 3, 10: 8}
LEAST_SPEED_UP = 2


def upsampled_planes(voxels: np.ndarray, factor: int) -> Iterator[np.ndarray]:
    """Trilinear interpolation, one plane at a time."""
    wide: dict[int, np.ndarray] = {}
    for z in range(factor * len(voxels)):
        at = min(max((z + 0.5) / factor - 0.5, 0), len(voxels) - 1)
        pair = (int(at), min(int(at) + 1, len(voxels) - 1))
        wide = {
            k: wide[k]
            if k in wide
            else ndimage.zoom(voxels[k], factor, np.float32, 1, "nearest", grid_mode=True)
            for k in pair
        }
        share = at - pair[0]
        yield ((1 - share) * wide[pair[0]] + share * wide[pair[1]] + 0.5).astype(np.uint16)


def upsampled(coarse: Case, fine: Case, um: int, work: Path) -> Case:
    factor = SOURCE_UM // um

    def write(out: Path) -> None:
        brain = read_voxels(coarse.specimen.path)
        shape = tuple(factor * size for size in brain.shape)
        planes = upsampled_planes(brain, factor)
        tifffile.imwrite(out / "brain.tif", planes, shape=shape, dtype=np.uint16, bigtiff=True)
        # The file's planes lie along the last axis.
        template = np.stack(list(upsampled_planes(read_voxels(coarse.template.path).T, factor)))
        write_allen_nrrd(out / "template.nrrd", template.T, um)

    folder = make_once(work / f"upsampled-{um}", write)
    voxel_um = tuple(size / factor for size in coarse.specimen.voxel_um or ())
    specimen = replace(coarse.specimen, path=folder / "brain.tif", voxel_um=voxel_um)
    return replace(fine, specimen=specimen, template=Source(folder / "template.nrrd"))


def run(program: Path, case: Case, um: int, results: Path, *options: str) -> Cost:
    settings = pellucid_configuration(case, threads=2)
    settings["output"] = str(results)
    settings["registration"]["resolution_um"] = um
    config = results.with_suffix(".yaml")
    config.write_text(yaml.safe_dump(settings))
    shutil.rmtree(results, ignore_errors=True)
    return cost_of(program, "run", config, *options)


def map_of(results: Path) -> np.ndarray:
    with h5py.File(results / "store" / "transform.h5") as file:
        print(f"{results.name}: {json.loads(file['record'][0])['verdict']}")
        return np.asarray(file["to_specimen"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with 6 GB free, or 25 for 10 µm")
    parser.add_argument("--data", type=Path, required=True, help="see README.md")
    parser.add_argument("--um", type=int, choices=BUDGET_GB, default=25)
    parser.add_argument("--pellucid", type=Path, default=REPOSITORY / "build" / "pellucid")
    parser.add_argument("--earlier", type=Path, help="the build to compare with")
    options = parser.parse_args()
    work, um = options.work.resolve(), options.um
    coarse, fine = (Catalogue(options.data.resolve(), work, n).case("two-photon") for n in (50, 25))
    case = upsampled(coarse, fine, um, work)

    budget = ["--set", f"resources.memory_gb={BUDGET_GB[um]}"]
    until = ["--until", "register"] if um == 10 else []
    costs = {"In the budget": run(options.pellucid, case, um, work / "tight", *budget, *until)}
    tight, tight_map = costs["In the budget"], map_of(work / "tight")
    met = {"memory": tight["peak_mb"] * 2**20 <= BUDGET_GB[um] * 1e9}
    if um == 25:
        if options.earlier:
            costs["Earlier build"] = run(options.earlier, case, um, work / "earlier")
            met["speed"] = costs["Earlier build"]["wall_s"] >= LEAST_SPEED_UP * tight["wall_s"]
        costs["Ample memory"] = run(options.pellucid, case, um, work / "ample")
        met["the same map"] = np.array_equal(map_of(work / "ample"), tight_map)
        tifffile.imwrite(work / LABELS, read_voxels(work / "tight" / LABELS)[::2, ::2, ::2])
        print(score(coarse, work / LABELS, work / POINTS))
    print_costs(costs)
    print("Met:", met)
    sys.exit(not all(met.values()))


if __name__ == "__main__":
    main()
