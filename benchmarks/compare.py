#!/usr/bin/env python3
"""Run Pellucid and its peers one after another on the same cases and cores, and print a table.

Pellucid runs every time. A peer runs only where the work folder lacks its result.
"""

import argparse
import os
import sys
from pathlib import Path

from comparison import cases, table
from comparison.peers import PEERS
from comparison.runner import Run, Runner

REPOSITORY = Path(__file__).resolve().parent.parent
TOOLS = ["pellucid", *PEERS]
INPUTS = ["raw", "corrected"]


def absolute(text: str | Path) -> Path:
    return Path(text).resolve()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=absolute, required=True, help="the data folder that README.md describes")
    add("--work", type=absolute, default=REPOSITORY / "build/comparison", help="keeps the results")
    add("--generated", type=absolute, help="keeps the simulated specimens (default: WORK/cases)")
    add("--tools", nargs="+", choices=TOOLS, default=TOOLS)
    add(
        "--cases",
        nargs="+",
        choices=["all", *cases.GROUPS, *cases.NAMES],
        default=["standard", "real", "mouse"],
        metavar="CASE",
        help="cases or groups: %(choices)s (default: standard real mouse)",
    )
    add("--inputs", nargs="+", choices=INPUTS, default=INPUTS, help="what the peers are given")
    add("--threads", type=int, default=2, help="every tool is pinned to this many cores")
    add("--pellucid", type=absolute, default=REPOSITORY / "build/pellucid", metavar="PATH")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="passed to pellucid")
    add("--tag", help="keep Pellucid's results as pellucid-TAG, apart from its others")
    add("--rerun", action="store_true", help="run the peers even where their results are kept")
    add("--no-run", action="store_true", help="only report the results that are kept")
    add("--plot", type=Path, metavar="FILE", help="draw accuracy against time (PNG or SVG)")
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        parser.error(f"--data {arguments.data} is not a folder")
    if not 1 <= arguments.threads <= len(os.sched_getaffinity(0)):
        parser.error(f"--threads must be from 1 to {len(os.sched_getaffinity(0))} on this machine")
    if "pellucid" in arguments.tools and not arguments.no_run and not arguments.pellucid.is_file():
        parser.error(f"{arguments.pellucid} is missing: run ./build.sh, or give --pellucid")
    return arguments


def planned_runs(arguments: argparse.Namespace) -> list[Run]:
    runs = []
    for name in cases.expand(arguments.cases):
        is_mri = name in cases.GROUPS["mouse"] + cases.GROUPS["nirep"]
        for tool in arguments.tools:
            if tool == "pellucid":
                runs.append(Run(f"{tool}-{arguments.tag}" if arguments.tag else tool, name, "raw"))
            elif name in cases.GROUPS["partial"] + cases.GROUPS["pair"]:
                continue
            elif ("mri" if is_mri else "cleared") in PEERS[tool].presets:
                runs += [
                    Run(tool, name, kind) for kind in (["raw"] if is_mri else arguments.inputs)
                ]
    return runs


def execute(run: Run, runner: Runner, arguments: argparse.Namespace) -> None:
    kept = runner.kept(run)
    if run.tool in PEERS and kept and not arguments.rerun:
        if kept["exit_status"] == 0 and kept["threads"] == arguments.threads:
            return
    print(f"{run.tool} on {run.case} ({run.input}): {runner.folder(run)}", file=sys.stderr)
    catalogue = cases.Catalogue(arguments.data, arguments.generated or arguments.work / "cases")
    case = catalogue.case(run.case)
    if run.tool in PEERS:
        runner.run_peer(run, catalogue.corrected(case) if run.input == "corrected" else case)
    else:
        runner.run_pellucid(run, case, arguments.pellucid, arguments.set)


def main() -> int:
    arguments = parse_arguments()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: arguments.threads])
    runner = Runner(arguments.work, arguments.threads)
    runs = planned_runs(arguments)
    if not arguments.no_run:
        for run in runs:
            execute(run, runner, arguments)
    results = [result for result in map(runner.kept, runs) if result]
    if not results:
        sys.exit(f"{arguments.work} holds no result for these tools and cases")
    print(table.markdown(results))
    if arguments.plot:
        from comparison import plot  # Matplotlib is slow to load.

        plot.draw(results, arguments.plot)
    return int(any(result["exit_status"] for result in results))


if __name__ == "__main__":
    sys.exit(main())
