#!/usr/bin/env python3
"""Register the two-photon brain with `resolution_um` 50 and 25, and compare the time and memory.

Each run has the annotation of its resolution. For the finer, the template and the specimen are
upsampled twofold. The exit status is 1 if it takes over 12 GB, or over 10 times as long.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
import yaml
from scipy import ndimage

from comparison.cases import Case, Catalogue, make_once
from comparison.costs import cost_of, print_costs
from comparison.runner import LABELS, POINTS, pellucid_configuration, score
from comparison.volumes import Source, read_voxels, write_allen_nrrd

REPOSITORY = Path(__file__).resolve().parent.parent
MOST_MB = 12e9 / 2**20
MOST_TIMES_AS_LONG = 10


def doubled(voxels: np.ndarray) -> np.ndarray:
    return ndimage.zoom(voxels, 2, order=1, grid_mode=True, mode="nearest")


def upsampled(coarse: Case, fine: Case, work: Path) -> Case:
    def write(out: Path) -> None:
        tifffile.imwrite(out / "brain.tif", doubled(read_voxels(coarse.specimen.path)))
        write_allen_nrrd(out / "template.nrrd", doubled(read_voxels(coarse.template.path)), 25)

    folder = make_once(work / "upsampled", write)
    voxel_um = tuple(um / 2 for um in coarse.specimen.voxel_um or ())
    specimen = replace(coarse.specimen, path=folder / "brain.tif", voxel_um=voxel_um)
    return replace(fine, specimen=specimen, template=Source(folder / "template.nrrd"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with 5 GB free")
    parser.add_argument("--data", type=Path, required=True, help="see README.md")
    parser.add_argument("--pellucid", type=Path, default=REPOSITORY / "build" / "pellucid")
    options = parser.parse_args()
    work = options.work.resolve()
    coarse, fine = (
        Catalogue(options.data.resolve(), work, um).case("two-photon") for um in (50, 25)
    )

    costs = {}
    for um, case in ((50, coarse), (25, upsampled(coarse, fine, work))):
        config, results = work / f"{um}.yaml", work / f"results-{um}"
        settings = pellucid_configuration(case, threads=2)
        settings["output"] = str(results)
        settings["registration"]["resolution_um"] = um
        config.write_text(yaml.safe_dump(settings))
        costs[f"{um} µm"] = cost_of(options.pellucid, "run", config, "--from", "ingest")
        stride = 50 // um
        tifffile.imwrite(work / LABELS, read_voxels(results / LABELS)[::stride, ::stride, ::stride])
        print(f"{um} µm:", score(coarse, work / LABELS, work / POINTS), flush=True)
    print_costs(costs)
    ratio = costs["25 µm"]["wall_s"] / costs["50 µm"]["wall_s"]
    print(f"{ratio:.1f} times as long.")
    sys.exit(ratio > MOST_TIMES_AS_LONG or costs["25 µm"]["peak_mb"] > MOST_MB)


if __name__ == "__main__":
    main()
