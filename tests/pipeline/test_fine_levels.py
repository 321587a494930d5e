"""Levels that are too fine to hold, and so are read slab by slab."""

import csv
import json

import h5py
import numpy as np
import pytest

FINE = ["--set", "registration.resolution_um=60", "--set", "registration.max_newton_steps=4"]


def register(pellucid, demo, *more, start="register", **options):
    arguments = ["--from", start, "--until", "register"]
    pellucid("run", demo / "demo.yaml", *arguments, *FINE, *more, **options)
    with h5py.File(demo / "results" / "store" / "transform.h5") as file:
        return file["to_specimen"][()], json.loads(file["record"][0])


def positions(table):
    with table.open(encoding="utf-8-sig") as rows:
        return np.array([[float(r[a]) for a in ("ap", "dv", "ml")] for r in csv.DictReader(rows)])


@pytest.mark.slow
@pytest.mark.alone
def test_neither_the_budget_nor_the_ranks_change_a_streamed_result(pellucid, demo_copy):
    roomy, record = register(pellucid, demo_copy, start="align")
    assert record["newton_steps"][-1]["resolution_um"] == pytest.approx(60)
    with h5py.File(demo_copy / "results" / "store" / "prepared.h5") as file:
        assert file["finer/0/specimen"].size == 8 * file["specimen"].size

    mapped = demo_copy / "mapped.csv"
    pellucid("points", demo_copy / "demo.yaml", demo_copy / "points.csv", mapped, *FINE)
    errors = np.linalg.norm(positions(mapped) - positions(demo_copy / "true_points.csv"), axis=1)
    assert np.median(errors) < 80  # µm, or half a voxel of the atlas

    tight, tight_record = register(pellucid, demo_copy, "--set", "resources.memory_gb=0.6")
    assert np.array_equal(tight, roomy)
    assert tight_record["measures"]["device_peak_bytes"] < 0.6e9

    assert np.abs(register(pellucid, demo_copy, start="align", ranks=3)[0] - roomy).max() < 0.01
