"""A step is redone exactly when something that it was given has changed."""

import json
import os
import random
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import yaml
from flow_support import configure, read_planes, regions, save, save_points, steps_run
from formats_support import write_ome_zarr

PAGES = {"export report.html", "export summary.json"}
TABLES = {"export regions.csv", "export regions_halves.csv", *PAGES}
CELLS = {"export points/cells.csv", "export points/cells_density.tif"}
SPOTS = {"export cells/spots.csv", "export points/spots.csv", "export points/spots_density.tif"}
RED = {"ingest channel red", "export atlas_space/red.tif", "export structures/STR", *CELLS, *TABLES}
# A mask takes its voxels and its place from the channel with which it lies.
# Detected cells state their brightness in every channel.
MASK = {"ingest channel mask", "align channel mask", "export points/spots.csv"}
RED |= MASK
EXPORTS = {
    "detect spots",
    "export labels.tif",
    "export atlas_space/red.tif",
    "export structures/STR",
}
EXPORTS |= CELLS | SPOTS | TABLES


@pytest.fixture(scope="module")
def rich(pellucid, demo, tmp_path_factory):
    """A finished run that has a step of nearly every kind."""
    folder = shutil.copytree(demo, tmp_path_factory.mktemp("rich") / "demo")
    shutil.rmtree(folder / "results")
    image = read_planes(demo / "slices")
    with h5py.File(folder / "scan.h5", "w") as file:
        file["dim"], file["bright"] = image, 2 * image
    write_ome_zarr(
        folder / "mask.zarr", {(180, 140, 150): (image > 900).astype("u1")}, chunks=(24, 51, 40)
    )
    save_points(folder / "cells.csv", np.random.default_rng(0).integers(0, image.shape, (500, 3)))
    save(folder / "halves.tif", tifffile.imread(folder / "atlas/annotation.tif") % 2 + 1)
    config = configure(
        folder,
        channels={"red": {"path": "scan.h5:/dim"}, "mask": {"path": "mask.zarr", "align": "red"}},
        points={"cells": {"path": "cells.csv", "channel": "red"}},
        detect={"spots": {"diameter_um": 400}},
        regions={"loop": ["STR", "TH"]},
        parcellations={"halves": {"annotation": "halves.tif"}},
        registration={"resolution_um": 400, "max_newton_steps": 2},
        export={
            "labels": ["tiff"],
            "atlas_space": ["red"],
            "structures": ["STR"],
            "density_um": 600,
        },
    )
    pellucid("run", config)
    return folder


def with_keys(**sections):
    return lambda folder: configure(folder, **sections)


def append_to(name, text):
    return lambda folder: (folder / name).write_text((folder / name).read_text() + text)


def change_voxel(name):
    def change(folder):
        voxels = tifffile.imread(folder / name)
        voxels.flat[voxels.size // 2 + 7] += 1
        save(folder / name, voxels, voxels.dtype)

    return change


def move_chunk(folder):
    """The files keep their contents and their order."""
    chunks = folder / "mask.zarr/s0/c/1/1"
    (chunks / "1").rename(chunks / "2")


def add_to_red(**keys):
    return with_keys(channels={"red": {"path": "scan.h5:/dim"} | keys})


def detecting(**keys):
    return with_keys(detect={"spots": {"diameter_um": 400} | keys})


CHANGES = {
    "dataset": (add_to_red(path="scan.h5:/bright"), RED),
    "chunk": (
        move_chunk,
        {"export structures/STR"} | MASK | TABLES,
    ),
    "zeros": (add_to_red(zeros="measured"), {"export points/cells_density.tif"} | TABLES),
    "specimen's zeros": (
        with_keys(specimen={"zeros": "measured"}),
        {"export points/spots_density.tif"} | TABLES,
    ),
    "points": (append_to("cells.csv", "20,50,30\n"), CELLS | TABLES),
    "points' channel": (with_keys(points={"cells": "cells.csv"}), CELLS | TABLES),
    "threshold": (detecting(threshold=9), SPOTS | TABLES),
    "diameter": (detecting(diameter_um=450), {"detect spots"} | SPOTS | TABLES),
    "background": (detecting(background="red"), {"detect spots"} | SPOTS | TABLES),
    "regions": (with_keys(regions={"loop": ["STR"]}), {"export regions.csv"} | PAGES),
    "parcels": (
        change_voxel("halves.tif"),
        {"ingest parcellation halves", "export regions_halves.csv"},
    ),
    "name": (with_keys(specimen={"name": "other"}), PAGES),
    "group": (with_keys(specimen={"group": "sham"}, resources={"threads": 1}), set()),
    "density": (
        with_keys(export={"density_um": 700}),
        {s for s in CELLS | SPOTS if "density" in s},
    ),
    "resolution": (with_keys(export={"resolution_um": 300}), {"export labels.tif"}),
    "atlas resolution": (
        with_keys(export={"atlas_resolution_um": 300}),
        {"export atlas_space/red.tif"},
    ),
    "beta": (with_keys(registration={"beta": 0.05}), {"register"} | EXPORTS),
    "missing": (with_keys(specimen={"missing": ["OB"]}), {"align", "register"} | EXPORTS),
    "template": (
        change_voxel("atlas/template.tif"),
        {"ingest atlas", "ingest parcellation halves", "align", "register"} | EXPORTS,
    ),
}
# A seeded choice, and those that once went wrong. $PELLUCID_CHANGES=all tries each.
EVERY = os.environ.get("PELLUCID_CHANGES") == "all"
CHOSEN = sorted(
    CHANGES if EVERY else {"dataset", "chunk", *random.Random(25).sample(sorted(CHANGES), 1)}
)


def results_of(folder):
    """Without what records times."""
    results = folder / "results"
    kept = {file.relative_to(results): file.read_text() for file in results.rglob("*.csv")}
    for file in results.rglob("*.tif"):
        kept[file.relative_to(results)] = tifffile.imread(file).tobytes()
    summary = json.loads((results / "summary.json").read_text())
    return kept | {key: summary[key] for key in ("specimen", "channels", "detect", "measures")}


@pytest.mark.parametrize("name", CHOSEN)
def test_a_rerun_equals_a_fresh_run_and_no_other_step_ran(pellucid, rich, tmp_path, name):
    change, expected = CHANGES[name]
    rerun = shutil.copytree(rich, tmp_path / "rerun")
    change(rerun)
    assert set(steps_run(pellucid("run", rerun / "demo.yaml"))) == expected
    fresh = shutil.copytree(rerun, tmp_path / "fresh", ignore=shutil.ignore_patterns("results"))
    pellucid("run", fresh / "demo.yaml")
    ours, theirs = results_of(rerun), results_of(fresh)
    assert [
        name for name in ours.keys() | theirs.keys() if ours.get(name) != theirs.get(name)
    ] == []


def declared_keys():
    """Those of the schema for which another value can be made up, so that none is forgotten."""
    schema = json.loads((Path(__file__).parents[2] / "configs/schema.json").read_text())
    keys = {
        (section, key): declared["anyOf"][0]
        for section in ("specimen", "registration", "export")
        for key, declared in schema["properties"][section]["properties"].items()
    }
    kinds = ("boolean", "number", "integer")
    return {key: of for key, of in keys.items() if "enum" in of or of.get("type") in kinds}


def other_value(value, declared):
    if "enum" in declared:
        return next(word for word in declared["enum"] if word != str(value))
    if declared["type"] == "boolean":
        return not value
    if declared["type"] == "integer":
        return value + 1
    return min(1.2 * value or 0.001, declared["maximum"])


def recipes(folder):
    records = [json.loads(file.read_text()) for file in folder.glob("results/store/records/*.json")]
    return {record["step"]: record["recipe"] for record in records}


KEYS = declared_keys()


@pytest.mark.slow
@pytest.mark.parametrize(
    "key", sorted(KEYS) if EVERY else random.Random(25).sample(sorted(KEYS), 2), ids=".".join
)
def test_any_declared_key_redoes_the_steps_that_have_it(pellucid, rich, tmp_path, key):
    section, name = key
    value = yaml.safe_load((rich / "results/settings.yaml").read_text())[section][name]
    rerun = shutil.copytree(rich, tmp_path / "rerun")
    configure(rerun, **{section: {name: other_value(value, KEYS[key])}})
    fresh = shutil.copytree(rerun, tmp_path / "fresh", ignore=shutil.ignore_patterns("results"))
    again, anew = (pellucid("run", folder / "demo.yaml", status=None) for folder in (rerun, fresh))
    assert again.returncode == anew.returncode != 1
    if anew.returncode == 2:  # It does not suit the other keys.
        return
    # Files of an earlier format may remain.
    ours = results_of(rerun)
    assert [name for name, held in results_of(fresh).items() if ours.get(name) != held] == []

    before, after, due = recipes(rich), recipes(fresh), set()
    for step in steps_run(anew):
        unlike = step not in before or before[step]["settings"] != after[step]["settings"]
        if unlike or due & set(after[step]["builds_on"]):
            due.add(step)
    assert set(steps_run(again)) == due


def test_an_input_that_changes_during_a_run_is_not_recorded(pellucid, demo_copy):
    planes = shutil.copytree(demo_copy / "slices", demo_copy / "copy")
    config, last = configure(demo_copy, channels={"copy": "copy"}), max(planes.iterdir())
    os.mkfifo(demo_copy / "pause")
    (demo_copy / "results/pellucid.log").unlink()
    (demo_copy / "results/pellucid.log").symlink_to(demo_copy / "pause")
    with pellucid.start("run", config) as run:
        # It has planned once it holds the lock, and then waits for a reader of its log.
        while run.poll() is None and not is_locked(demo_copy / "results/.lock"):
            pass
        last.rename(demo_copy / "away")
        (demo_copy / "pause").read_bytes()
        assert "changed during this run" in run.communicate()[1]
    assert run.returncode == 2
    (demo_copy / "results/pellucid.log").unlink()
    (demo_copy / "away").rename(last)
    pellucid("run", config)
    root = regions(demo_copy)[1]
    assert root["copy_total_sum"] == root["specimen_total_sum"]


def is_locked(file):
    with open("/proc/locks") as locks:
        return f":{file.stat().st_ino} " in locks.read()


def test_names_that_differ_by_a_dash_have_a_record_each(pellucid, demo_copy):
    config = configure(demo_copy, points={"c 1": "points.csv", "c-1": "points.csv"})
    pellucid("run", config)
    assert steps_run(pellucid("run", config)) == []
    assert not (demo_copy / "results/outdated").exists()
