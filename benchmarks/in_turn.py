#!/usr/bin/env python3
"""Time whole runs of two builds in turn, and print the second's median over the first's."""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from comparison import cases
from comparison.runner import Run, Runner


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs=2, type=Path, metavar="PROGRAM")
    parser.add_argument("--data", type=Path, required=True, help="as README.md describes it")
    parser.add_argument("--cases", nargs="+", choices=cases.NAMES, default=cases.GROUPS["real"])
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--first-threads", type=int, help="for the first program, if not the same")
    parser.add_argument("--at-most", type=float, default=float("inf"), help="fail above this ratio")
    arguments = parser.parse_args()
    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        threads = (arguments.first_threads or arguments.threads, arguments.threads)
        runners = [Runner(Path(scratch), count) for count in threads]
        catalogue = cases.Catalogue(arguments.data.resolve(), Path(scratch))
        for name in arguments.cases:
            seconds: list[list[float]] = [[], []]
            outcomes = {}
            for _ in range(arguments.runs):
                for times, program, runner in zip(
                    seconds, arguments.programs, runners, strict=True
                ):
                    run, case = Run("pellucid", name, "raw"), catalogue.case(name)
                    result = runner.run_pellucid(run, case, program.absolute(), arguments.set)
                    if result["exit_status"] != 0:
                        sys.exit(f"{program} failed on {name}")
                    times.append(result["wall_s"])
                    outcomes[program] = f"{result['verdict']} at {result['relative_mismatch']:.4f}"
            first, second = map(statistics.median, seconds)
            ratios.append(second / first)
            print(f"{name}: {first:.2f} s and {second:.2f} s, ratio {ratios[-1]:.2f}", end="; ")
            print("verdict and mismatch:", ", ".join(outcomes.values()), flush=True)
    return int(max(ratios) > arguments.at_most)


if __name__ == "__main__":
    sys.exit(main())
