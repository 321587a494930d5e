#!/usr/bin/env python3
"""Measure `compare` against its targets. The status is 1 if one is missed.

counts:   its error rate and power on real mice in batches, with changes planted in their counts.
clusters: how often simulated studies have a cluster, without a difference and with a patch.
speed:    40 animals in two batches, with 1000 permutations.

The simulated animals are copies of one registered light-sheet brain, each with cells of its own.
"""

import argparse
import csv
import shutil
import sys
from pathlib import Path

import numpy as np

from channels import Json
from comparison.costs import cost_of, folder_bytes, print_costs
from study import LIMIT_MB, REPOSITORY, quietly, registered, saved

MODEL = ("--model", "~ group + batch")
CONDITIONS = ("CNO_control_reversal", "CNOnCrusILT", "CNOnCrusIRT", "lobVI_reversal")
CELLS, BATCH_EFFECT, ANIMAL_SPREAD, REGION_SPREAD = 300_000, 1.7, 0.15, 0.15
PATCH_ACROSS_UM, PATCH_RATIO, CAUDOPUTAMEN = 1400, 2, 672


def rows_of(file: Path) -> list[dict[str, str]]:
    with file.open(encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def write_rows(file: Path, rows: list[Json]) -> Path:
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return file


def score_counts(
    pellucid: Path, work: Path, mice: list[dict[str, str]], factor: int, seed: int
) -> tuple[float, float]:
    """The false discovery rate and the power of 200 studies of 12 mice, split within batches."""
    regions, random = list(mice[0])[3:], np.random.default_rng(seed)
    large = [name for name in regions if np.median([float(each[name]) for each in mice]) > 300]
    names = sorted({mouse["batch"] for mouse in mice})
    batches = [[mouse for mouse in mice if mouse["batch"] == name] for name in names]
    scores = []
    for _ in range(200):
        planted = set(random.choice(large, 8, replace=False)) if factor != 1 else set()
        each = 12 // len(batches)
        chosen = [batch[i] for batch in batches for i in random.permutation(len(batch))[:each]]
        table = [
            {"specimen": i, "group": "ab"[i % 2], "batch": mouse["batch"], "name": name}
            | {"cells_count": float(mouse[name]) * (factor if i % 2 and name in planted else 1)}
            for i, mouse in enumerate(chosen)
            for name in regions
        ]
        counts = write_rows(work / "counts.csv", table)
        quietly(pellucid, "compare", work / "out", counts, *MODEL, "--normalise", "median")
        rows = rows_of(work / "out/regions.csv")
        found = {row["name"] for row in rows if row["group_b"] and float(row["q"] or 1) < 0.05}
        scores.append((len(found - planted) / max(len(found), 1), len(found & planted) / 8))
    false, power = np.mean(scores, axis=0)
    return false, power


def counts(pellucid: Path, work: Path, data: Path, seed: int) -> bool:
    everyone, met = rows_of(data / "counts/ymaze.csv"), True
    for condition in CONDITIONS:
        mice = [mouse for mouse in everyone if mouse["condition"] == condition]
        for factor in (1, 2, 3):
            false, power = score_counts(pellucid, work, mice, factor, seed)
            print(f"{condition} × {factor}: {false:.3f} false, power {power:.2f}", flush=True)
            met = met and false <= 0.05 and (factor < 3 or power >= 0.6)
    return met


class Herd:
    """Animals of two batches, made when they are first asked for. Odd numbers are the second."""

    def __init__(self, pellucid: Path, work: Path, data: Path, seed: int) -> None:
        self.pellucid, self.work, self.seed = pellucid, work.parent / f"herd-{seed}", seed
        self.config, labels = registered(pellucid, self.work, data)
        self.brain = np.argwhere(labels > 0)
        ids, self.region = np.unique(labels[labels > 0], return_inverse=True)
        self.usual = np.exp(np.random.default_rng(seed).normal(0, 0.5, len(ids)))
        um = self.brain * self.config["specimen"]["voxel_size_um"]
        striatum = um[ids[self.region] == CAUDOPUTAMEN]
        widest = np.argmax(striatum.std(axis=0))
        centre = striatum[striatum[:, widest] < striatum[:, widest].mean()].mean(axis=0)
        self.patch = np.linalg.norm(um - centre, axis=1) < PATCH_ACROSS_UM / 2

    def animal(self, number: int, has_patch: bool) -> Json:
        name = f"{'patched' if has_patch else 'mouse'}{number:02}"
        row = {"name": name, "batch": 1 + number % 2}
        if (self.work / "study" / name / "summary.json").exists():
            return row
        random = np.random.default_rng([self.seed, number, has_patch])
        own = self.usual * np.exp(random.normal(0, REGION_SPREAD, len(self.usual)))
        level = BATCH_EFFECT ** (number % 2) * np.exp(random.normal(0, ANIMAL_SPREAD))
        weight = own[self.region] * np.where(self.patch & has_patch, PATCH_RATIO, 1)
        mean = level * CELLS * weight / self.usual[self.region].sum()
        voxels = np.repeat(self.brain, random.poisson(mean), axis=0)
        cells = voxels + random.uniform(-0.5, 0.5, voxels.shape)
        np.savetxt(self.work / f"{name}.csv", cells, "%.2f", ",", header="z,y,x", comments="")
        for home in (self.work / "study", self.work / "study" / name):
            shutil.copytree(self.work / "results/store", home / "store", dirs_exist_ok=True)
        quietly(self.pellucid, "run", self.study([row]))
        return row

    def study(self, rows: list[Json]) -> Path:
        keys = {"points": {"cells": "{name}.csv"}, "export": {"labels": []}, "output": "study"}
        sheet = write_rows(self.work / "animals.csv", rows)
        return saved(self.config | keys | {"specimens": sheet.name}, self.work / "study.yaml")

    def drawn(self, random: np.random.Generator, with_patch: bool) -> Path:
        """Six animals a group, three from each batch, out of 40 and 12 with the patch."""
        rows = []
        for batch in (0, 1):
            plain, patched = (2 * random.permutation(count) + batch for count in (20, 6))
            others = patched[:3] if with_patch else plain[3:6]
            rows += [self.animal(int(i), False) | {"group": "control"} for i in plain[:3]]
            rows += [self.animal(int(i), with_patch) | {"group": "treated"} for i in others]
        return self.study(rows)


def clusters(pellucid: Path, work: Path, data: Path, seed: int) -> bool:
    herd, random = Herd(pellucid, work, data, seed), np.random.default_rng(seed)

    def found_in(studies: int, with_patch: bool, normalise: str) -> int:
        count = 0
        for _ in range(studies):
            options = (*MODEL, "--measures", "cells_count", "--normalise", normalise)
            quietly(pellucid, "compare", work / "out", herd.drawn(random, with_patch), *options)
            rows = rows_of(work / "out/clusters.csv")
            count += any(row["regions"].startswith("CP ") or not with_patch for row in rows)
        what = "the patch" if with_patch else "a false cluster"
        print(f"normalise {normalise}: {count} of {studies} studies have {what}", flush=True)
        return count

    patches = [found_in(10, True, normalise) for normalise in ("median", "none")]
    return found_in(50, False, "median") + found_in(50, False, "none") <= 9 and min(patches) >= 9


def speed(pellucid: Path, work: Path, data: Path, seed: int) -> bool:
    herd = Herd(pellucid, work, data, seed)
    rows = [herd.animal(i, False) | {"group": "ab"[i // 2 % 2]} for i in range(40)]
    cost = cost_of(pellucid, "compare", work / "out", herd.study(rows), *MODEL)
    print_costs({"compare of 40 animals": cost})
    print(f"It wrote {folder_bytes(work / 'out') / 1e6:.0f} MB.")
    return cost["wall_s"] < 180 and cost["peak_mb"] < LIMIT_MB


def main() -> int:
    parts = {part.__name__: part for part in (counts, clusters, speed)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("work", type=Path)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--pellucid", type=Path, default=REPOSITORY / "build/pellucid")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    work, data = options.work.resolve(), options.data.resolve()
    missed = [
        name
        for name in options.only
        if not parts[name](options.pellucid, work / name, data, options.seed)
    ]
    print("Missed:", ", ".join(missed) or "nothing")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
