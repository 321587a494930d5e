#!/usr/bin/env python3
"""The whole job: two noisy channels, from uncompressed planes to labels, cells and their table.

The exit status is 1 if a target is missed.
"""

import argparse
import contextlib
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

from comparison import noisy_planes
from comparison.cases import Catalogue, make_once
from comparison.costs import Cost, cost_of, folder_bytes, print_costs
from comparison.noisy_planes import ORIENTATION, SHRINK, VOXEL_UM, planes_in
from comparison.peers import cellfinder, niftyreg
from comparison.peers.common import Task
from comparison.resampling import to_peer_grid
from comparison.volumes import ATLAS_ORIENTATION, Volume, read_volume
from scorers.program import allen_atlas

ATLAS_UM = 50
LEAST_GAIN, MOST_FOR_TENFOLD, MOST_FOR_RANKS = 2.5, 11, 1.15
CELLFINDER_PLANES = 100


@dataclass(frozen=True)
class Job:
    data: Path
    planes: Path
    program: Path
    runs: int

    def configure(self, planes: Path, depth: int = 1) -> Path:
        # The brain's planes are coronal, and so follow the atlas's first axis.
        atlas_um = np.array([depth, 1, 1]) * ATLAS_UM / SHRINK
        geometry = {"voxel_size_um": atlas_um.tolist(), "orientation": ATLAS_ORIENTATION}
        config = {
            "specimen": {
                "path": "auto",
                "voxel_size_um": VOXEL_UM.tolist(),
                "orientation": ORIENTATION,
            },
            "atlas": allen_atlas(self.data) | geometry,
            "channels": {"signal": "signal"},
            "detect": {"cells": {"channel": "signal", "diameter_um": noisy_planes.CELL_UM}},
        }
        (planes / "brain.yaml").write_text(json.dumps(config))
        return planes / "brain.yaml"

    def run(self, config: Path, *launch: object, threads: int = 2) -> Cost:
        results = config.with_name("results")
        shutil.rmtree(results, ignore_errors=True)
        cost = cost_of(
            *(launch or [self.program]), "run", config, "--set", f"resources.threads={threads}"
        )
        summary = json.loads((results / "summary.json").read_text())
        stages = {stage: round(seconds, 1) for stage, seconds in summary["seconds"].items()}
        cells = summary["detect"]["cells"]["cells"]
        print(f"{stages}; {cells} cells; {folder_bytes(results) / 1e9:.2f} GB of results")
        return cost

    def in_turn(self, runs: dict[str, Callable[[], Cost]]) -> list[Cost]:
        """Prints and returns the medians of each."""
        rounds = [[run() for run in runs.values()] for _ in range(self.runs)]
        medians = [
            {key: statistics.median(cost[key] for cost in costs) for key in costs[0]}
            for costs in zip(*rounds, strict=True)
        ]
        print_costs(dict(zip(runs, medians, strict=True)))
        return medians

    def forecast(self) -> None:
        """What `check` foresees, beside a run and a plain copy of the planes."""
        config = self.configure(self.planes)
        shutil.rmtree(self.planes / "results", ignore_errors=True)
        printed = subprocess.check_output([self.program, "check", config], text=True)
        print(*printed.splitlines()[-2:], sep="\n")
        files = [file for name in noisy_planes.CHANNELS for file in planes_in(self.planes / name)]
        for _ in range(2):  # The first fills the system's cache.
            start = time.perf_counter()
            with tempfile.TemporaryFile(dir=self.planes) as copy:
                size = sum(copy.write(file.read_bytes()) for file in files)
                seconds = time.perf_counter() - start
        print(f"A plain copy of the {size / 1e9:.2f} GB takes {seconds:.1f} s")
        print_costs({"The whole job": self.run(config)})

    def beside_release(self, release: Path) -> bool:
        config = self.configure(self.planes)
        old, new = self.in_turn(
            {"The release": lambda: self.run(config, release), "This": lambda: self.run(config)}
        )
        print(f"{old['wall_s'] / new['wall_s']:.2f} times as fast as the release")
        return old["wall_s"] >= LEAST_GAIN * new["wall_s"] and new["peak_mb"] <= old["peak_mb"]

    def run_on_two_ranks(self, config: Path) -> Cost:
        return self.run(config, "mpirun", "-n", 2, "--bind-to", "none", self.program, threads=1)

    def on_ranks(self) -> bool:
        config = self.configure(self.planes)
        threads, ranks = self.in_turn(
            {
                "Two threads": lambda: self.run(config),
                "Two ranks": lambda: self.run_on_two_ranks(config),
            }
        )
        print(f"Two ranks take {ranks['wall_s'] / threads['wall_s']:.2f} times as long")
        return ranks["wall_s"] <= MOST_FOR_RANKS * threads["wall_s"]

    def tenfold(self, on_ranks_too: bool) -> bool:
        with tempfile.TemporaryDirectory(dir=self.planes.parent) as deeper:
            noisy_planes.link_deeper(self.planes, 10, Path(deeper))
            once = self.run(self.configure(self.planes))
            config = self.configure(Path(deeper), 10)
            tenfold = self.run(config)
            ranks = {"On two ranks": self.run_on_two_ranks(config)} if on_ranks_too else {}
        print_costs({"The planes": once, "Ten times the planes": tenfold} | ranks)
        print(f"Ten times the planes take {tenfold['wall_s'] / once['wall_s']:.1f} times as long")
        return tenfold["wall_s"] <= MOST_FOR_TENFOLD * once["wall_s"]

    def brainreg_seconds(self) -> float:
        """Its filter and forward registration, of planes that are already at the atlas's scale."""
        bin_width = int(ATLAS_UM / SHRINK / VOXEL_UM[1])
        binned = np.stack(
            [
                ndimage.uniform_filter(tifffile.imread(plane), bin_width)[::bin_width, ::bin_width]
                for plane in planes_in(self.planes / "auto")
            ]
        )
        true_um = SHRINK * VOXEL_UM * [1, bin_width, bin_width]
        specimen = Volume(binned, true_um, ORIENTATION)
        template = read_volume(Catalogue(self.data, self.planes).case("two-photon").template)
        fixed = to_peer_grid(specimen, template.voxel_um)
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            start = time.perf_counter()
            task = Task(fixed, template.voxels, template.voxel_um / 1000, "cleared", 2)
            niftyreg.register_as_brainreg(task)
            return time.perf_counter() - start

    def beside_peers(self, cellfinder_python: Path) -> None:
        signal = planes_in(self.planes / "signal")
        part = signal[(len(signal) - CELLFINDER_PLANES) // 2 :][:CELLFINDER_PLANES]
        ours, registration = self.run(self.configure(self.planes)), self.brainreg_seconds()
        with tempfile.NamedTemporaryFile(suffix=".tif", dir=self.planes) as stack:
            tifffile.imwrite(stack.name, np.stack([tifffile.imread(plane) for plane in part]))
            candidates = cellfinder.cost_of_candidates(cellfinder_python, Path(stack.name))
        print_costs({"The whole job": ours, f"cellfinder, {len(part)} planes": candidates})
        theirs = registration + candidates["wall_s"] * len(signal) / len(part)
        print(
            f"brainreg takes {registration:.1f} s; both, for {len(signal)} planes, {theirs:.0f} s"
        )
        print(f"{theirs / ours['wall_s']:.1f} times as fast")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with 7 GB free, or 30 with --tenfold")
    parser.add_argument("--data", type=Path, required=True, help="as README.md describes it")
    parser.add_argument(
        "--pellucid", type=Path, default=Path(__file__).parents[1] / "build/pellucid"
    )
    parser.add_argument("--runs", type=int, default=3, help="of each, where two are taken in turn")
    parser.add_argument("--release", type=Path, help="also run release 0.2's program")
    parser.add_argument("--ranks", action="store_true", help="also run two ranks of one thread")
    parser.add_argument("--tenfold", action="store_true", help="also run ten times the planes")
    parser.add_argument("--peers", type=Path, metavar="PYTHON", help="one that has cellfinder")
    options = parser.parse_args()
    data = options.data.resolve()
    planes = make_once(
        options.work.resolve() / "planes", lambda out: noisy_planes.write_channels(data, out)
    )
    job = Job(data, planes, options.pellucid.resolve(), options.runs)
    job.forecast()
    missed = []
    if options.release and not job.beside_release(options.release.resolve()):
        missed.append("the gain over the release")
    if options.ranks and not job.on_ranks():
        missed.append("two ranks")
    if options.tenfold and not job.tenfold(options.ranks):
        missed.append("ten times the planes")
    if options.peers:
        job.beside_peers(options.peers)
    print("Missed:", ", ".join(missed) or "nothing")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
