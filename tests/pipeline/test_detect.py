"""`detect`, as a key and as a command."""

import json
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
import tifffile
import yaml
from flow_support import read_rows, steps_run
from scipy import spatial

COLUMNS = ["z", "y", "x", "diameter_um", "brightness", "contrast", "score"]
SIZES = ["--diameter-um", 280, "--voxel-size", 90, 70, 75]


def numbers_in(table, columns="zyx"):
    return np.array([[float(row[name]) for name in columns] for row in read_rows(table)])


def changed(folder, **keys):
    config = yaml.safe_load((folder / "cells.yaml").read_text())
    (folder / "cells.yaml").write_text(yaml.safe_dump(config | keys))
    return folder / "cells.yaml"


def test_the_demos_cells_are_found_counted_and_printed(pellucid, demo_copy):
    results = demo_copy / "results-cells"
    assert list(read_rows(results / "cells" / "cells.csv")[0]) == COLUMNS
    found, truth = (
        numbers_in(file)
        for file in (results / "points" / "cells.csv", demo_copy / "true_cells.csv")
    )
    assert np.mean(spatial.KDTree(found).query(truth)[0] < 1) > 0.97
    assert len(found) < 1.05 * len(truth)

    counted = read_rows(results / "regions.csv")[0]["cells_total_count"]
    assert int(counted) == sum(
        row["location"] == "brain" for row in read_rows(results / "points" / "cells.csv")
    )
    assert tifffile.imread(
        results / "points" / "cells_density.tif"
    ).sum() * 0.64**3 == pytest.approx(int(counted))
    summary = json.loads((results / "summary.json").read_text())["detect"]["cells"]
    assert (summary["cells"], summary["depth_um"]) == (len(found), 280)
    again = pellucid("demo", demo_copy)
    assert ["Brain", counted, str(len(truth))] in map(str.split, again.stdout.splitlines())


def test_only_a_new_size_costs_a_new_pass(pellucid, demo_copy):
    config, table = demo_copy / "cells.yaml", demo_copy / "results-cells" / "cells" / "cells.csv"
    before = read_rows(table)
    steps = steps_run(pellucid("run", config, "--set", "detect.cells.threshold=25"))
    assert steps[:2] == ["export cells/cells.csv", "export regions.csv"]
    assert read_rows(table) == [row for row in before if float(row["score"]) >= 25]
    with h5py.File(demo_copy / "results-cells" / "store" / "cells" / "cells.h5") as file:
        assert file["cells"].attrs["columns"].decode().split(",") == [*COLUMNS, "is_debris"]
        assert np.sum((file["cells"][:, 6] >= 25) & (file["cells"][:, 7] == 0)) == len(
            read_rows(table)
        )
    assert (
        steps_run(pellucid("run", config, "--set", "detect.cells.diameter_um=260"))[0]
        == "detect cells"
    )
    assert steps_run(pellucid("run", demo_copy / "results-cells" / "settings.yaml")) == []


@pytest.mark.alone
def test_ranks_and_threads_do_not_change_the_cells(pellucid, demo, demo_copy):
    pellucid(
        "run", demo_copy / "cells.yaml", "--from", "export", "--set", "resources.threads=1", ranks=3
    )
    for name in ("cells/cells.csv", "regions.csv"):
        assert (demo_copy / "results-cells" / name).read_bytes() == (
            demo / "results-cells" / name
        ).read_bytes()


def test_cells_far_from_the_brain_are_skipped(pellucid, demo_copy, tmp_path):
    image = tifffile.imread(demo_copy / "cfos.tif")
    image[2:5, 4:8, 4:8] += 500
    tifffile.imwrite(demo_copy / "cfos.tif", image)
    pellucid("detect", demo_copy / "cfos.tif", tmp_path / "all.csv", *SIZES)
    pellucid("run", demo_copy / "cells.yaml", "--set", "detect.cells.background=none")
    everywhere, kept = (
        read_rows(tmp_path / "all.csv"),
        read_rows(demo_copy / "results-cells" / "cells" / "cells.csv"),
    )
    (skipped,) = (row for row in everywhere if row not in kept)
    assert float(skipped["z"]) == pytest.approx(3, abs=0.3) and len(kept) == len(everywhere) - 1


def test_a_background_that_shows_the_label_is_told_of(pellucid, demo_copy):
    cfos = {"path": "cfos.tif", "voxel_size_um": [90, 70, 75]}
    entry = {"channel": "cfos", "diameter_um": 280, "background": "twin"}
    config = changed(
        demo_copy, channels={"cfos": cfos, "twin": dict(cfos)}, detect={"cells": entry}
    )
    assert "Warning: The background channel has taken most" in pellucid("run", config).stderr


def test_a_study_compares_detected_cells(pellucid, demo_copy):
    animals = {name: {"group": name[0]} for name in ("a1", "b1")}
    for name in animals:
        shutil.copytree(demo_copy / "results-cells" / "store", demo_copy / "study" / name / "store")
    config = changed(demo_copy, specimens=animals, output="study")
    pellucid("run", config)
    pellucid("compare", demo_copy / "comparison", config)
    rows = [
        row
        for row in read_rows(demo_copy / "comparison" / "regions.csv")
        if row["measure"] == "cells_count"
    ]
    assert max(float(row["mean_a"]) for row in rows if row["mean_a"]) > 600
    assert list((demo_copy / "comparison").rglob("cells*"))


def test_a_failed_fit_still_gets_its_report(pellucid, demo_copy):
    noise = np.random.default_rng(0).integers(100, 200, (47, 101, 79), np.uint16)
    tifffile.imwrite(demo_copy / "noise.tif", noise)
    keys = [
        "--set",
        f"specimen.path={demo_copy / 'noise.tif'}",
        "--set",
        "specimen.check_orientation=false",
    ]
    pellucid("run", demo_copy / "cells.yaml", *keys, "--until", "register", status=3)
    assert "The fit failed" in (demo_copy / "results-cells" / "report.html").read_text()
    assert not (demo_copy / "results-cells" / "points" / "cells.csv").exists()


@pytest.mark.parametrize(
    "entry, words",
    [
        ({"channel": "cfos", "diameter_um": 12}, "detect.cells.diameter_um is 12 µm, too small"),
        ({"channel": "cfos", "diameter_um": 12000}, "a plane spans only"),
        ({"channel": "cfos", "diameter_um": 280, "depth_um": 100}, "the depth must be"),
        ({"channel": "cfos"}, "diameter_um"),
        ({"channel": "fos", "diameter_um": 280}, "detect.cells.channel names 'fos'"),
        ({"diameter_um": 400, "background": "specimen"}, "the channel that is searched"),
        ({"diameter_um": 400, "threshold": 1}, "threshold"),
    ],
)
def test_a_wrong_entry_is_refused_before_any_work(pellucid, demo_copy, entry, words):
    refused = pellucid("run", changed(demo_copy, detect={"cells": entry}), status=2)
    assert words in refused.stderr and steps_run(refused) == []


def test_a_crop_has_the_whole_stacks_cells(pellucid, demo, tmp_path):
    options = [*SIZES, "--depth-um", 280]
    pellucid("detect", demo / "cfos.tif", tmp_path / "all.csv", *options)
    pellucid(
        "detect", demo / "cfos.tif", tmp_path / "part.csv", *options, "--crop", "30:60,:,71:999"
    )
    inside = [
        row
        for row in read_rows(tmp_path / "all.csv")
        if 29.5 <= float(row["z"]) < 59.5 and float(row["x"]) >= 70.5
    ]
    assert read_rows(tmp_path / "part.csv") == inside and len(inside) > 100


@pytest.mark.parametrize(
    "options, words",
    [
        (["--diameter-um", 280, "--voxel-size", 300, 70, 75], "too small for voxels"),
        (["--diameter-um", "big"], "--diameter-um is 'big'"),
        ([*SIZES, "--crop", "500:600,:,:"], "The crop is"),
        ([*SIZES, "--threshold", 2], "mostly noise"),
        ([*SIZES, "--background", "slices"], "For channels that differ"),
    ],
)
def test_the_command_refuses_with_the_reason(pellucid, demo, tmp_path, options, words):
    assert (
        words
        in pellucid(
            "detect", "cfos.tif", tmp_path / "cells.csv", *options, cwd=demo, status=2
        ).stderr
    )
    assert list(tmp_path.iterdir()) == []


def test_real_cells_are_found_and_the_specks_are_not(pellucid, repository, shared, tmp_path):
    script = [
        sys.executable,
        repository / "benchmarks" / "cells.py",
        tmp_path,
        "--pellucid",
        pellucid.path,
    ]
    subprocess.run([*script, "--data", shared / "data", "--parts", "real"], check=True)
