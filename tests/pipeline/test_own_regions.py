"""`regions` and `parcellations` add rows and tables, by the same registration."""

import numpy as np
import pytest
import tifffile
from flow_support import configure, read_rows, regions, save, save_points, steps_run

STRIATUM, THALAMUS, BULB = 23, 31, 11
PAGES = ["export report.html", "export summary.json"]


def test_an_own_region_joins_its_structures_once(pellucid, demo_copy):
    before = regions(demo_copy)
    config = configure(demo_copy, regions={"=loop": ["STR", "Thalamus", "THl", 23]})
    assert steps_run(pellucid("run", config)) == ["export regions.csv", *PAGES]
    after = regions(demo_copy)
    own = after.pop(-1)
    assert after == before
    assert (own["acronym"], own["parent_id"], own["left_status"]) == ("'=loop", "", "complete")
    for column in ("left_volume_mm3", "total_atlas_volume_mm3", "specimen_right_sum"):
        parts = [float(before[structure][column]) for structure in (STRIATUM, THALAMUS)]
        assert float(own[column]) == pytest.approx(sum(parts))
    pellucid("collect", demo_copy / "all.csv", config)
    assert read_rows(demo_copy / "all.csv")[-1]["volume_mm3"] == own["total_volume_mm3"]


@pytest.mark.parametrize(
    "setting, words",
    [
        ("regions.mine=[STRR]", "regions.mine"),
        ("regions.STR=[TH]", "has a structure of that acronym"),
        ("parcellations.mine.annotation=true_labels.tif", "must cover the same space"),
        (
            "parcellations.mine.ontology=atlas/ontology.csv",
            "parcellations.mine.annotation is missing",
        ),
    ],
)
def test_mistakes_are_found_before_any_work(pellucid, demo, setting, words):
    assert words in pellucid("check", "demo.yaml", "--set", setting, cwd=demo, status=2).stderr


def test_the_atlass_own_labels_as_a_parcellation_give_its_own_table(pellucid, demo_copy):
    shape = tifffile.imread(demo_copy / "true_labels.tif").shape
    save_points(demo_copy / "cells.csv", np.random.default_rng(0).integers(0, shape, (5000, 3)))
    annotation = tifffile.imread(demo_copy / "atlas/annotation.tif")
    front = np.arange(len(annotation))[:, None, None] < len(annotation) // 2
    halves = np.where(annotation > 0, np.where(front, 7, 8), 0)
    save(demo_copy / "halves.tif", halves.repeat(2, 0).repeat(2, 1).repeat(2, 2))
    config = configure(demo_copy, specimen={"missing": ["OB"]}, points={"cells": "cells.csv"})
    pellucid("run", config)
    same = {"annotation": "atlas/annotation.tif", "ontology": "atlas/ontology.csv"}
    configure(demo_copy, parcellations={"same": same, "halves": {"annotation": "halves.tif"}})
    assert sorted(steps_run(pellucid("run", config))) == [
        "export regions_halves.csv",
        "export regions_same.csv",
        "ingest parcellation halves",
        "ingest parcellation same",
    ]
    own, again = regions(demo_copy), regions(demo_copy, "regions_same.csv")
    exact = [c for c in own[BULB] if c.endswith(("_mm3", "_mean", "_sum", "_count"))]
    for structure, row in own.items():
        assert list(again[structure]) == list(row)
        assert [again[structure][column] for column in exact] == [row[column] for column in exact]
    assert again[BULB]["total_status"] == own[BULB]["total_status"] == "not_imaged"
    assert again[STRIATUM]["total_status"] == "complete"

    parcels = regions(demo_copy, "regions_halves.csv").values()
    for column in ("total_volume_mm3", "total_atlas_volume_mm3", "cells_total_count"):
        total = sum(float(row[column]) for row in parcels)
        assert total == pytest.approx(float(own[1][column]), rel=0.02)
