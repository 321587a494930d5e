"""`train`, models, and tiles that check a count."""

import csv
import json
import shutil

import numpy as np
import pytest
import tifffile
import yaml
from flow_support import configure, read_rows, steps_run, warnings_of
from scipy import spatial

SIZES = ["--diameter-um", 280, "--voxel-size", 90, 70, 75]
TILE_COLUMNS = "specimen,z_begin,y_begin,x_begin,z_end,y_end,x_end,z,y,x".split(",")


def write_rows(file, header, rows, **dialect):
    with open(file, "w", newline="") as table:
        csv.writer(table, **dialect).writerows([header, *rows])
    return file


def places_in(rows):
    return np.array([[float(row[axis]) for axis in "zyx"] for row in rows])


def is_wanted(row):
    """This lab's cells are of middling brightness, which no threshold gives."""
    return 170 < float(row["brightness"]) < 260


def answers_about(rows, stack):
    return [[stack, row["z"], row["y"], row["x"], int(is_wanted(row))] for row in rows]


@pytest.fixture(scope="module")
def found(demo):
    return read_rows(demo / "results-cells" / "cells" / "cells.csv")


@pytest.fixture(scope="module")
def model(pellucid, demo, found, tmp_path_factory):
    """Fitted to every other cell."""
    folder = tmp_path_factory.mktemp("model")
    rows = answers_about(found[::2], demo / "cfos.tif")
    marks = write_rows(folder / "marks.csv", ["stack", *"zyx", "cell"], rows)
    pellucid("train", marks, folder / "fos.model", *SIZES)
    return folder / "fos.model"


def test_a_model_counts_what_was_answered_and_costs_no_pass(pellucid, demo_copy, found, model):
    config, results = demo_copy / "cells.yaml", demo_copy / "results-cells"
    key = ["--set", f"detect.cells.model={shutil.copy(model, demo_copy)}"]
    assert steps_run(pellucid("run", config, *key))[0] == "export cells/cells.csv"
    counted = read_rows(results / "cells" / "cells.csv")
    kept = {row["x"] + row["y"] for row in counted}
    unseen = found[1::2]
    assert 0.3 < np.mean([is_wanted(row) for row in unseen]) < 0.7
    assert np.mean([(row["x"] + row["y"] in kept) == is_wanted(row) for row in unseen]) > 0.8
    summary = json.loads((results / "summary.json").read_text())["detect"]["cells"]
    assert summary["cells"] == len(counted)

    alone = demo_copy / "alone.csv"
    pellucid("detect", demo_copy / "cfos.tif", alone, *SIZES, "--model", model)
    assert all(row in read_rows(alone) for row in counted[::20])
    assert steps_run(pellucid("run", config, *key)) == []
    (demo_copy / model.name).write_text(model.read_text().replace("\nend", "\nweight step 1\nend"))
    assert steps_run(pellucid("run", config, *key))[0] == "export cells/cells.csv"


def test_a_configuration_and_a_spreadsheets_table_give_the_same_model(
    pellucid, demo_copy, found, model
):
    rows = [
        [
            stack,
            *(f"{float(index):g}".replace(".", ",") for index in place),
            "TRUE" if is_cell else "FALSE",
        ]
        for stack, *place, is_cell in answers_about(found[::2], "cells.yaml")
    ]
    marks = write_rows(demo_copy / "m.csv", ["Stack", *"ZYX", "Cell"], rows, delimiter=";")
    pellucid("train", marks, demo_copy / "stored.model", "--diameter-um", 280)
    shutil.rmtree(demo_copy / "results-cells")
    pellucid("train", marks, demo_copy / "raw.model", "--diameter-um", 280)
    for name in ("stored.model", "raw.model"):
        assert (demo_copy / name).read_text() == model.read_text()


def test_a_model_for_other_sizes_is_refused_before_any_work(pellucid, demo_copy, model):
    for sizes in (["--diameter-um", 300, *SIZES[2:]], [*SIZES[:3], 90, 80, 80]):
        words = ["detect", "cfos.tif", "out.csv", *sizes, "--model", model]
        assert "is for a diameter of 280" in pellucid(*words, cwd=demo_copy, status=2).stderr
    keys = ["--set", f"detect.cells.model={model}", "--set", "detect.cells.diameter_um=260"]
    refused = pellucid("run", demo_copy / "cells.yaml", *keys, status=2)
    assert "is for a diameter of 280" in refused.stderr and steps_run(refused) == []
    words = ["detect", "cfos.tif", "deep.csv", *SIZES, "--model", model, "--depth-um", 560]
    assert "knows depths from 280" in warnings_of(pellucid(*words, cwd=demo_copy))[0]
    (demo_copy / "later.model").write_text(model.read_text().replace("model 1", "model 2"))
    words = ["detect", "cfos.tif", "out.csv", *SIZES, "--model", "later.model"]
    assert "Upgrade" in pellucid(*words, cwd=demo_copy, status=2).stderr


@pytest.mark.parametrize(
    "change, output, words",
    [
        (lambda row: [*row[:4], 1], "new.model", "A model needs 10 of each"),
        (lambda row: [*row[:4], "maybe"], "new.model", "line 2: `cell` is 'maybe'"),
        (lambda row: [row[0], 9000, *row[2:]], "new.model", "are in voxels"),
        (lambda row: ["gone.tif", *row[1:]], "new.model", "gone.tif"),
        (lambda row: row, "marks.csv", "written over"),
    ],
)
def test_wrong_answers_are_refused(pellucid, demo, found, tmp_path, change, output, words):
    rows = map(change, answers_about(found[:100], demo / "cfos.tif"))
    marks = write_rows(tmp_path / "marks.csv", ["stack", *"zyx", "cell"], rows)
    before = marks.read_text()
    assert words in pellucid("train", marks, tmp_path / output, *SIZES, status=2).stderr
    assert list(tmp_path.iterdir()) == [marks] and marks.read_text() == before


def tiles_of(folder, name, marks):
    """The stack in twelfths."""
    size = np.array(tifffile.imread(folder / "cfos.tif").shape) // [2, 2, 3]
    rows = []
    for corner in np.ndindex(2, 2, 3):
        begin, end = size * corner, size * np.add(corner, 1)
        inside = marks[np.all((marks >= begin - 0.5) & (marks < end - 0.5), axis=1)]
        rows += [[name, *begin, *end, *place] for place in [["", "", ""], *inside]]
    return rows


def test_marked_tiles_give_precision_and_recall_by_group(pellucid, demo_copy, found):
    # In one group a third of the marks are of cells that are not there, and in the other a
    # quarter of the counted cells have none.
    cells = places_in(found)
    moved = cells[::2] + np.array([0, 7, 7])
    unseen = moved[spatial.KDTree(cells).query(moved)[0] > 4]
    rows = tiles_of(demo_copy, "a1", np.vstack([cells, unseen]))
    rows += tiles_of(demo_copy, "b1", np.delete(cells, np.s_[::4], 0))
    write_rows(demo_copy / "tiles.csv", TILE_COLUMNS, rows)
    config = yaml.safe_load((demo_copy / "cells.yaml").read_text())
    config["detect"]["cells"]["checked"] = "tiles.csv"
    config |= {"specimens": {"a1": {"group": "<a>"}, "b1": {"group": "b"}}, "output": "study"}
    for name in config["specimens"]:
        shutil.copytree(demo_copy / "results-cells" / "store", demo_copy / "study" / name / "store")
    (demo_copy / "study.yaml").write_text(yaml.safe_dump(config))
    pellucid("run", demo_copy / "study.yaml")

    truths = {"a1": (1, len(cells) / (len(cells) + len(unseen))), "b1": (0.75, 1)}
    for name, truth in truths.items():
        summary = json.loads((demo_copy / "study" / name / "summary.json").read_text())
        for share, true in zip(("precision", "recall"), truth, strict=True):
            stated = summary["detect"]["cells"]["checked"][share]
            assert stated["value"] == pytest.approx(true, abs=0.03)
            assert stated["ci_low"] <= true <= stated["ci_high"] < stated["ci_low"] + 0.2
        assert "Precision was" in (demo_copy / "study" / name / "report.html").read_text()

    warnings = " ".join(
        warnings_of(pellucid("compare", demo_copy / "out", demo_copy / "study.yaml"))
    )
    assert "The recall of 'cells' differs between groups" in warnings
    assert "The precision of 'cells' differs between groups" in warnings
    page = (demo_copy / "out" / "report.html").read_text()
    assert "In the group &lt;a&gt;, they were 1.00" in page and "under the surface" in page


def test_a_page_names_the_folder_and_replaces_only_its_like(pellucid, demo_copy):
    for seed in (1, 2):
        pellucid(
            "mark", "page.html", "cells.yaml", "--seed", seed, "--candidates", 3, cwd=demo_copy
        )
    assert '"demo/cells,cells"' in (demo_copy / "page.html").read_text()
    (demo_copy / "mine.html").write_text("<!DOCTYPE html>")
    pellucid("mark", "mine.html", "cells.yaml", cwd=demo_copy, status=2)
    assert (demo_copy / "mine.html").read_text() == "<!DOCTYPE html>"


def test_tiles_that_trained_the_model_check_nothing(pellucid, demo_copy, found):
    front = [row for row in found if float(row["z"]) < 40]
    marks = write_rows(
        demo_copy / "marks.csv", ["stack", *"zyx", "cell"], answers_about(front, "cells.yaml")
    )
    pellucid("train", marks, demo_copy / "fos.model", "--diameter-um", 280)
    name = json.loads((demo_copy / "results-cells" / "summary.json").read_text())["specimen"][
        "name"
    ]
    write_rows(demo_copy / "tiles.csv", TILE_COLUMNS, tiles_of(demo_copy, name, places_in(found)))
    entry = {"channel": "cfos", "diameter_um": 280, "model": "fos.model", "checked": "tiles.csv"}
    config = configure(demo_copy, "cells.yaml", detect={"cells": entry})
    assert "6 of the tiles" in " ".join(warnings_of(pellucid("run", config)))
    summary = json.loads((demo_copy / "results-cells" / "summary.json").read_text())
    assert len(summary["detect"]["cells"]["checked"]["tiles"]) == 6

    refused = pellucid("run", config, "--set", f"detect.cells.checked={marks}", status=2)
    assert "z_begin" in refused.stderr and steps_run(refused) == []
