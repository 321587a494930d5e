"""Tries a wheel on this machine's GPU, and writes OUT/table.md and OUT/trial.log.

The exit status is 1 if any trial failed.
"""

from __future__ import annotations

import argparse
import csv
import json
import os
import platform
import shutil
import sys
import tempfile
import time
import traceback
from functools import partial
from pathlib import Path
from typing import Callable, Dict, NamedTuple

import numpy as np

from .phantom import write_pair
from .session import Failure, Session, unpack

SECONDS = 450  # for all trials, which leaves half a minute of the eight to start and tidy up
MOST_SELFTEST_S, MOST_RUN_S = 60, 120  # so that one that hangs leaves time for the rest
# For 95% of the points, in the solver's voxels. Rounding can change the step at which a solve ends,
# so two devices need not agree closely. The CPU is within 0.8 to 1.8 voxels of the truth.
MOST_FROM_CPU, MOST_FROM_TRUTH = 0.5, 3.0
FAILED_VERDICT = 3  # the program's exit status
COLUMNS = ["Trial", "Device", "Result", "From the CPU, µm", "From the truth, µm"]
COLUMNS += ["Align s", "Register s", "Whole s", "Device GB", "Host GB"]

Row = Dict[str, str]


class Pair(NamedTuple):
    name: str
    shape: tuple[int, int, int]
    registration: dict[str, object]
    devices: tuple[str, ...] = ("cpu", "cuda")


def claire(size: int, devices: tuple[str, ...] = ("cpu", "cuda")) -> Pair:
    settings = {"preset": "claire", "grid_size": size}
    return Pair(f"claire, {size}³", (size, size, size), settings, devices)


def cleared(voxel_um: int) -> Pair:
    shape = (13200 // voxel_um, 8000 // voxel_um, 11400 // voxel_um)
    return Pair(f"cleared, {voxel_um} µm", shape, {"preset": "cleared", "resolution_um": voxel_um})


def positions(table: Path) -> np.ndarray:
    with table.open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    return np.array([[float(row[axis] or "nan") for axis in ("ap", "dv", "ml")] for row in rows])


class Trial:
    def __init__(self, session: Session, work: Path, table: Path) -> None:
        self.session, self.work, self.table = session, work, table
        self.heading = self.describe_machine()
        self.rows: list[Row] = []

    def describe_machine(self) -> str:
        lines = [f"{platform.platform()}, {len(os.sched_getaffinity(0))} cores"]
        gpus = ["nvidia-smi", "--query-gpu=name,driver_version,memory.total", "--format=csv"]
        for command in ([str(self.session.program), "--version"], gpus):
            try:
                lines.append(self.session.run(*command, most_s=20).strip())
            except (Failure, OSError) as failure:
                lines.append(f"{Path(command[0]).name}: {failure}")
        return "```\n" + "\n".join(lines) + "\n```\n"

    def attempt(self, name: str, device: str, work: Callable[[], Row]) -> None:
        """Whatever goes wrong becomes a row, and the table is saved after each."""
        start = time.monotonic()
        try:
            row = work()
        except Exception as failure:
            self.session.note(traceback.format_exc())
            row = {"Result": f"FAILED: {failure}"}
        seconds = f"{time.monotonic() - start:.1f}"
        self.rows.append({"Trial": name, "Device": device, "Whole s": seconds, **row})
        print(f"{name} on {device}: {row['Result']}", file=sys.stderr, flush=True)
        cells = [[row.get(column, "").replace("|", "/") for column in COLUMNS] for row in self.rows]
        lines = [f"| {' | '.join(line)} |\n" for line in (COLUMNS, ["---"] * len(COLUMNS), *cells)]
        legend = "\nDistances are the median / 95th percentile, over points in the brain.\n"
        self.table.write_text(f"{self.heading}\n{''.join(lines)}{legend}", encoding="utf-8")

    def selftest(self, size: int, *launcher: str) -> Row:
        words = [self.session.program, "selftest", "--device", "cuda", "--size", size]
        printed = self.session.run(*launcher, *words, most_s=MOST_SELFTEST_S)
        return {"Result": "ok: " + next(line for line in printed.splitlines() if "passed" in line)}

    def sanitized_selftest(self, size: int) -> Row:
        places = os.pathsep.join([os.environ.get("PATH", ""), "/usr/local/cuda/bin"])
        tool = shutil.which("compute-sanitizer", path=places)
        if tool is None:
            return {"Result": "skipped: it is not installed"}
        return self.selftest(size, tool, "--error-exitcode", "9")

    def demo(self, device: str, settings: list[str]) -> Row:
        folder, options = self.work / f"demo-{device}", [*settings, f"resources.device={device}"]
        options = [word for option in options for word in ("--set", option)]
        self.session.run(self.session.program, "demo", folder, *options, most_s=MOST_RUN_S)
        return self.judge("demo", folder / "demo.yaml", folder / "results", device, options)

    def pair(self, pair: Pair, device: str) -> Row:
        folder = self.work / pair.name
        if not (folder / "pair.yaml").exists():
            self.session.seconds_left(MOST_RUN_S)
            write_pair(folder, pair.shape, pair.registration)
        options = ["--set", f"resources.device={device}", "--set", f"output={folder / device}"]
        start = time.monotonic()
        words = [self.session.program, "run", folder / "pair.yaml", *options]
        self.session.run(*words, most_s=MOST_RUN_S, accepted=(0, FAILED_VERDICT))
        seconds = {"Whole s": f"{time.monotonic() - start:.1f}"}
        row = self.judge(pair.name, folder / "pair.yaml", folder / device, device, options)
        return {**row, **seconds}

    def judge(self, name: str, config: Path, results: Path, device: str, options: list[str]) -> Row:
        mapped, on_cpu = (self.work / f"{name}-{each}.csv" for each in (device, "cpu"))
        words = [self.session.program, "points", config, config.with_name("points.csv"), mapped]
        self.session.run(*words, *options, most_s=MOST_SELFTEST_S, accepted=(0, FAILED_VERDICT))
        summary = json.loads((results / "summary.json").read_text(encoding="utf-8"))
        row = {
            "Align s": f"{summary['seconds']['align']:.2f}",
            "Register s": f"{summary['seconds']['register']:.2f}",
            "Device GB": f"{summary['measures']['device_peak_bytes'] / 1e9:.2f}",
            "Host GB": f"{max(summary['peak_memory_bytes'].values()) / 1e9:.2f}",
        }
        references = {"the truth": (config.with_name("true_points.csv"), MOST_FROM_TRUTH)}
        if device != "cpu" and on_cpu.exists():
            references["the CPU"] = (on_cpu, MOST_FROM_CPU)
        faults = [] if summary["device"].lower().startswith(device) else ["ran on another device"]
        for what, (table, most_voxels) in references.items():
            distances = np.linalg.norm(positions(mapped) - positions(table), axis=1)
            median, p95 = np.percentile(distances, [50, 95])
            row[f"From {what}, µm"] = f"{median:.3g} / {p95:.3g}"
            if not p95 <= most_voxels * summary["resolution_um"]:
                faults.append(f"too far from {what}")
        steps = f"{summary['newton_iterations']} Newton steps, {summary['verdict']}"
        return {"Result": f"FAILED: {', '.join(faults)}" if faults else f"ok: {steps}", **row}


def run_all(trial: Trial, small: bool) -> None:
    plain_size, sanitized_size = (16, 16) if small else (192, 32)
    trial.attempt("selftest", "cuda", partial(trial.selftest, plain_size))
    trial.attempt("compute-sanitizer", "cuda", partial(trial.sanitized_selftest, sanitized_size))
    demo_settings = ["registration.resolution_um=400"] if small else []
    for device in ("cpu", "cuda"):
        trial.attempt("demo", device, partial(trial.demo, device, demo_settings))
    # A CPU would take all the eight minutes over the largest, so only the truth judges that.
    sizes, voxel_um = ((20, 24), 400) if small else ((256, 512), 25)
    for pair in (claire(sizes[0]), cleared(voxel_um), claire(sizes[1], ("cuda",))):
        for device in pair.devices:
            trial.attempt(pair.name, device, partial(trial.pair, pair, device))
        shutil.rmtree(trial.work / pair.name, ignore_errors=True)


def main() -> int:
    parser = argparse.ArgumentParser("gpu_trial.sh", description=__doc__)
    parser.add_argument("wheel", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--small", action="store_true", help="a rehearsal, on tiny grids")
    arguments = parser.parse_args()
    if not arguments.wheel.is_file():
        parser.error(f"there is no wheel '{arguments.wheel}'; ./build.sh wheel makes one")
    arguments.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="pellucid-trial-") as scratch:
        program = unpack(arguments.wheel, Path(scratch, "wheel"))
        session = Session(program, arguments.out / "trial.log", SECONDS)
        trial = Trial(session, Path(scratch), arguments.out / "table.md")
        run_all(trial, arguments.small)
    print(trial.table.read_text(encoding="utf-8"))
    return int(any(row["Result"].startswith("FAILED") for row in trial.rows))


if __name__ == "__main__":
    sys.exit(main())
