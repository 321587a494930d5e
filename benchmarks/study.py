#!/usr/bin/env python3
"""Measure `preview` and `warp` against their targets. The status is 1 if one is missed.

preview: the phantom of terabyte.py, and the verdicts on the real brains.
warp:    labels of two sizes, ten times apart, to the atlas.
"""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import tifffile

import terabyte
from channels import BRAINS, Json, configuration
from comparison.costs import cost_of, print_costs
from comparison.volumes import read_voxels

REPOSITORY = Path(__file__).resolve().parent.parent
LIMIT_MB = 2e9 / 2**20


def saved(config: Json, file: Path) -> Path:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(json.dumps(config))
    return file


def quietly(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def summary(results: Path) -> Json:
    return dict(json.loads((results / "summary.json").read_text()))


def bytes_read_under(folder: Path, trace: Path) -> int:
    """From the output of `strace -y`."""
    lines = (line for file in trace.iterdir() for line in file.open(errors="replace"))
    return sum(int(line.rsplit("= ", 1)[1]) for line in lines if f"<{folder}/" in line)


def with_closer_planes(config: Json, folder: Path) -> Json:
    """A preview reads so small a brain whole. This one has each plane ten times."""
    specimen, planes = config["specimen"], folder / "planes"
    shutil.rmtree(planes, ignore_errors=True)
    planes.mkdir()
    for z, plane in enumerate(read_voxels(Path(specimen["path"]))):
        tifffile.imwrite(planes / f"z{10 * z:05}.tif", plane)
        for copy in range(1, 10):
            (planes / f"z{10 * z + copy:05}.tif").hardlink_to(planes / f"z{10 * z:05}.tif")
    voxel_um = np.divide(specimen["voxel_size_um"], [10, 1, 1]).tolist()
    fine = specimen | {"path": str(planes), "voxel_size_um": voxel_um}
    return config | {"specimen": fine, "output": "fine"}


def preview(pellucid: Path, work: Path, data: Path) -> bool:
    config, planes, trace = work / "phantom.yaml", work / "planes", work / "trace"
    if not config.exists():
        terabyte.write_phantom(work, data / "allen", terabyte.SHAPE)
    shutil.rmtree(work / "results", ignore_errors=True)
    cost = cost_of(pellucid, "preview", config)
    print_costs({"preview of 1.3 TB": cost})
    for folder in (work / "results", trace):
        shutil.rmtree(folder, ignore_errors=True)
    trace.mkdir()
    tracer = ["strace", "-ff", "-y", "-s0", "-e", "trace=read,pread64", "-o", trace / "reads"]
    quietly(*tracer, pellucid, "preview", config)
    share = bytes_read_under(planes, trace) / sum(file.stat().st_size for file in planes.iterdir())
    found = summary(work / "results/preview")
    print(f"Read {share:.2%} of the files' bytes, for {found['preview']['share_read']:.2%}", end="")
    print(f" of the voxels. The verdict is {found['verdict']}.")

    alike = True
    for name in BRAINS:
        real, folder = configuration(name, data), work / name
        quietly(pellucid, "run", saved(real, folder / "brain.yaml"))
        quietly(pellucid, "preview", folder / "brain.yaml")
        quietly(pellucid, "preview", saved(with_closer_planes(real, folder), folder / "fine.yaml"))
        verdicts = [summary(folder / f)["verdict"] for f in ("results", "results/preview")]
        verdicts.append(summary(folder / "fine/preview")["verdict"])
        print("{}: {} in full, {} in a preview, and {} when thinned.".format(name, *verdicts))
        alike = alike and len(set(verdicts)) == 1
    return alike and share < 0.05 and cost["peak_mb"] < LIMIT_MB and found["verdict"] == "good"


def registered(pellucid: Path, work: Path, data: Path) -> tuple[Json, np.ndarray]:
    """The light-sheet brain's configuration and labels."""
    config = configuration("light-sheet", data)
    config["export"]["labels"] = ["tiff"]
    config["atlas"]["annotation"] = str(data / "allen/annotation_25.nrrd")
    quietly(pellucid, "run", saved(config, work / "brain.yaml"))
    return config, tifffile.imread(work / "results/labels.tif")


def warp(pellucid: Path, work: Path, data: Path) -> bool:
    _, labels = registered(pellucid, work, data)
    costs = {}
    for zoom in (2.5, 2.5 * 10 ** (1 / 3)):
        shape = np.round(np.multiply(labels.shape, zoom)).astype(int)
        z, y, x = (np.arange(n) * m // n for n, m in zip(shape, labels.shape, strict=True))
        planes = (labels[plane][np.ix_(y, x)] for plane in z)
        options = {"shape": tuple(shape.tolist()), "dtype": labels.dtype, "compression": "zlib"}
        tifffile.imwrite(work / "in.tif", planes, bigtiff=True, **options)
        files = [work / name for name in ("brain.yaml", "in.tif", "out.tif")]
        name = f"warp of {shape.prod() / 1e9:.2f} billion voxels"
        costs[name] = cost_of(pellucid, "warp", *files, "--to", "atlas", "--labels")
    print_costs(costs)
    small, large = (cost["peak_mb"] for cost in costs.values())
    return large < 1.2 * small


def main() -> int:
    parts = {part.__name__: part for part in (preview, warp)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("work", type=Path)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--pellucid", type=Path, default=REPOSITORY / "build/pellucid")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    work, data = options.work.resolve(), options.data.resolve()
    missed = [name for name in options.only if not parts[name](options.pellucid, work / name, data)]
    print("Missed:", ", ".join(missed) or "nothing")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
