"""A run does exactly the work that is out of date."""

import json
import shutil

import numpy as np
import pytest
import tifffile
from flow_support import assert_same_result, contents, stage_states, steps_run

PAGES = ["export report.html", "export summary.json"]
EXPORTS = ["export regions.csv", "export labels.h5", "export labels.tif", *PAGES]


def change_one_voxel(folder):
    plane = sorted((folder / "slices").iterdir())[20]
    voxels = tifffile.imread(plane)
    voxels[3, 3] += 1
    tifffile.imwrite(plane, voxels)


def test_a_second_run_in_a_moved_folder_does_nothing(pellucid, demo_copy):
    def times():
        return {file: file.stat().st_mtime_ns for file in demo_copy.rglob("*")}

    before = times()
    done = pellucid("run", "demo.yaml", "--set", "resources.threads=1", cwd=demo_copy)
    assert "Nothing to do" in done.stderr
    assert times() == before
    assert stage_states(pellucid, demo_copy / "demo.yaml") == ["finished"] * 4


@pytest.mark.parametrize(
    "setting, steps, reason",
    [
        ("export.labels=[nifti]", ["export labels.nii.gz"], ""),
        ("export.resolution_um=300", EXPORTS[1:3], "export.resolution_um changed from raw to 300"),
        ("channels.red=slices", ["ingest channel red", EXPORTS[0], *PAGES], "'ingest channel red'"),
        ("specimen.name=other", PAGES, "specimen.name changed from demo to other"),
        ("specimen.group=sham", [], ""),
        ("specimen.orientation=spr", ["align", "register", *EXPORTS], "from spl to spr"),
        ("registration.beta=0.0123", ["register", *EXPORTS], "registration.beta changed"),
    ],
)
def test_a_setting_redoes_what_depends_on_it(pellucid, demo_copy, setting, steps, reason):
    done = pellucid("run", "demo.yaml", "--set", setting, cwd=demo_copy)
    assert steps_run(done) == steps
    assert reason in done.stderr


def test_a_changed_voxel_makes_everything_stale(pellucid, demo_copy):
    config = demo_copy / "demo.yaml"
    change_one_voxel(demo_copy)
    assert stage_states(pellucid, config) == ["stale"] * 4
    for command in (["export"], ["points", demo_copy / "points.csv", demo_copy / "out.csv"]):
        refused = pellucid(command[0], config, *command[1:], status=2)
        assert "the files of specimen.path changed" in refused.stderr
    assert steps_run(pellucid("run", config, "--until", "align")) == ["ingest specimen", "align"]
    assert stage_states(pellucid, config) == ["finished", "finished", "stale", "stale"]


@pytest.mark.alone
def test_stages_run_one_by_one_on_other_numbers_of_ranks(pellucid, demo, demo_copy):
    config = demo_copy / "demo.yaml"
    shutil.rmtree(demo_copy / "results")
    assert "has not run yet" in pellucid("register", config, status=2).stderr
    for stage, ranks in [("ingest", 2), ("align", 1), ("register", 3), ("export", 2)]:
        started = steps_run(pellucid(stage, config, ranks=ranks))
        assert {step.split()[0] for step in started} == {stage}
    assert_same_result(demo_copy / "results", demo / "results")


def test_from_redoes_a_stage_and_sets_aside_what_it_leaves_behind(pellucid, demo_copy):
    results = demo_copy / "results"
    options = ["--from", "register", "--set", "export.labels=[tiff]"]
    done = pellucid("run", demo_copy / "demo.yaml", *options)
    assert steps_run(done) == ["register", EXPORTS[0], EXPORTS[2], *PAGES]
    assert [file.name for file in results.glob("labels*")] == ["labels.tif"]
    assert {file.name for file in (results / "outdated").iterdir()} == {"labels.h5", "labels.xml"}


def test_exports_run_while_the_inputs_are_offline(pellucid, demo, demo_copy):
    config = demo_copy / "demo.yaml"
    shutil.rmtree(demo_copy / "slices")
    shutil.rmtree(demo_copy / "atlas")
    (demo_copy / "results" / "labels.tif").unlink()
    assert steps_run(pellucid("run", config)) == ["export labels.tif"]
    assert_same_result(demo_copy / "results", demo / "results")
    # A mistyped path is not the old one gone offline.
    mistyped = pellucid("run", config, "--set", "specimen.path=slicse", status=2)
    assert "slicse" in mistyped.stderr
    pellucid("run", config, "--set", "specimen.voxel_size_um=[180,140,151]", status=2)


def test_a_damaged_store_is_made_again_and_nothing_else(pellucid, demo_copy):
    store = demo_copy / "results" / "store" / "specimen.h5"
    store.write_bytes(bytes(store.stat().st_size))
    assert steps_run(pellucid("run", demo_copy / "demo.yaml")) == ["ingest specimen"]


def test_files_of_the_user_are_never_written_over(pellucid, demo_copy):
    mine = demo_copy / "results" / "labels" / "mine.txt"
    mine.parent.mkdir()
    mine.write_text("precious")
    pellucid("run", "demo.yaml", "--set", "export.labels=tiff-planes", cwd=demo_copy)
    assert mine.read_text() == "precious"

    (demo_copy / "results" / "points").mkdir()
    shutil.copy(demo_copy / "points.csv", demo_copy / "results" / "points" / "cells.csv")
    before = contents(demo_copy)
    for setting in ("points.cells=results/points/cells.csv", "output=slices"):
        refused = pellucid("run", "demo.yaml", "--set", setting, cwd=demo_copy, status=2)
        assert "written over or into the input" in refused.stderr
    pellucid("collect", "demo.yaml", "demo.yaml", cwd=demo_copy, status=2)

    assert contents(demo_copy) == before


def test_a_failed_verdict_keeps_the_report_and_withholds_the_labels(pellucid, demo_copy):
    """The brain's outline is there, but its inside is noise."""
    random = np.random.default_rng(1)
    brain = tifffile.imread(demo_copy / "true_labels.tif") != 0
    noise = 100 + brain * random.integers(500, 2500, brain.shape)
    tifffile.imwrite(demo_copy / "noise.tif", noise.astype(np.uint16), photometric="minisblack")
    options = ["--set", "specimen.path=noise.tif", "--set", "specimen.check_orientation=false"]
    results = demo_copy / "results"
    for _ in range(2):
        done = pellucid("run", "demo.yaml", *options, cwd=demo_copy, status=3)
        assert "The registration failed" in done.stderr
    assert steps_run(done) == []
    assert json.loads((results / "summary.json").read_text())["verdict"] == "failed"
    assert (results / "report.html").exists()
    assert not (results / "labels.tif").exists()
    options += ["--set", "export.even_if_failed=true"]
    pellucid("run", "demo.yaml", *options, cwd=demo_copy, status=3)
    assert (results / "labels.tif").exists()


def test_a_study_shares_its_atlas_and_outlives_a_failure(pellucid, demo_copy):
    study = demo_copy / "study.yaml"
    specimens = "  a: {group: x}\n  lost: {path: nowhere}\n  b: {group: y, orientation: spr}\n"
    shared = (demo_copy / "demo.yaml").read_text().replace("output: results", "output: all")
    study.write_text(f"{shared}specimens:\n{specimens}")
    done = pellucid("run", study, status=2)
    assert "1 of 3 specimens failed: lost" in done.stderr
    assert steps_run(done).count("ingest atlas") == 1
    assert steps_run(done).count("export summary.json") == 2
    assert list((demo_copy / "all").rglob("atlas.h5")) == [demo_copy / "all/store/atlas.h5"]
    assert "Nothing to do" in pellucid("run", study, "--specimen", "b").stderr

    table = demo_copy / "all.csv"
    pellucid("collect", table, study, status=2)
    pellucid("collect", table, study, "--skip-unfinished")
    rows = table.read_text().splitlines()[1:]
    assert {tuple(row.split(",")[:2]) for row in rows} == {("a", "x"), ("b", "y")}


def test_records_of_format_1_are_read_and_newer_ones_refused(pellucid, repository, tmp_path):
    folder = shutil.copytree(repository / "tests" / "fixtures" / "results-1", tmp_path / "old")
    assert stage_states(pellucid, folder / "brain.yaml")[0] == "finished"
    record = folder / "results" / "store" / "records" / "ingest-specimen.json"
    record.write_text(json.dumps({"format": 2}))
    refused = pellucid("run", folder / "brain.yaml", status=2).stderr
    assert record.name in refused and "newer version" in refused
