"""Pellucid removes and replaces its own files alone, and notices when they are damaged."""

import json
import os
import random
import shutil
import signal
import time

import h5py
import pytest
import tifffile
from flow_support import assert_same_result, stage_states, steps_run

# The long run: PELLUCID_KILLS=1000
KILLS = int(os.environ.get("PELLUCID_KILLS", "12"))
FOREIGN_NAMES = [
    "notes.txt",
    "segmentation/track.csv",
    "z99999.tif",
    "z00001 (copy).tif",
    ".labels.partial",
    ".labels.old/kept.txt",
    "0/7/7/7",
    "downsampled_mine.tiff",
    "mine.json",
    "specimen.settings.xml",
    "specimen.shards/notes.txt",
    "specimen.shards-new/z000000_y000000.h5",
    "outdated/labels.tif",
    "é 100%.csv",
]
SETTINGS = {
    "export.labels": ["[tiff]", "[tiff-planes]", "[ome-zarr, nifti]", "[hdf5, tiff-planes]"],
    "export.resolution_um": ["raw", "400", "700"],
    "export.brainreg": ["true", "false"],
    "export.hemispheres": ["true", "false"],
    "export.format": ["tiff", "tiff-planes"],
    "export.structures": ["[]", "[1]"],
    "export.density_um": ["1000"],
    "points.cells": ["points.csv", ""],
    "registration.resolution_um": ["400"],
    "registration.max_newton_steps": ["2", "2", "2", "3"],
}
COMMANDS = [
    ["run"],
    ["run"],
    ["export"],
    *(["run", "--from", s] for s in ("export", "export", "register", "ingest")),
]


def scatter(results, chance, planted):
    """Into any folder, the hidden ones that a kill has left included."""
    folders = sorted(path for path in [results, *results.rglob("*")] if path.is_dir())
    shallow = [path for path in folders if len(path.relative_to(results).parts) <= 1]
    for _ in range(2):
        file = chance.choice(chance.choice([folders, shallow])) / chance.choice(FOREIGN_NAMES)
        if (
            file.exists()
            or len(file.relative_to(results).parts) > 8
            or any(p.is_file() for p in file.parents)
        ):
            continue
        file.parent.mkdir(parents=True, exist_ok=True)
        planted[file] = chance.randbytes(chance.randrange(1, 50))
        file.write_bytes(planted[file])


def require_intact(results, planted):
    """In place, or in outdated/ if one of our files needed the very name of their folder."""
    for file in [file for file in planted if any(above.is_file() for above in file.parents)]:
        moved = (old / file.relative_to(results) for old in (results / "outdated").iterdir())
        (place,) = (found for found in moved if found.is_file() and found not in planted)
        planted[place] = planted.pop(file)
    assert {file: file.read_bytes() for file in planted} == planted


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(max(2, KILLS // 50)))
def test_foreign_files_outlive_any_commands_settings_and_kills(pellucid, demo_copy, seed):
    chance, results, planted, kills = random.Random(seed), demo_copy / "results", {}, 0
    while kills < KILLS / max(2, KILLS // 50):
        scatter(results, chance, planted)
        verb, *flags = chance.choice(COMMANDS)
        settings = [f"--set={key}={chance.choice(values)}" for key, values in SETTINGS.items()]
        with pellucid.start(verb, "demo.yaml", *flags, *settings, cwd=demo_copy) as process:
            printed = ""
            if chance.random() < 0.8:
                steps = chance.randrange(1, 10)
                while printed.count("== ") < steps and (line := process.stderr.readline()):
                    printed += line
                time.sleep(chance.expovariate(1 / 0.01))
                process.send_signal(chance.choice([signal.SIGKILL] * 3 + [signal.SIGTERM]))
            printed += process.stderr.read()
        kills += process.returncode == -signal.SIGKILL
        expected = process.returncode in (0, 3, -signal.SIGKILL, -signal.SIGTERM)
        assert expected or "Stopped" in printed or "First do `pellucid run`" in printed, printed
        require_intact(results, planted)
    pellucid("run", "demo.yaml", *settings, cwd=demo_copy)
    require_intact(results, planted)
    assert "Nothing to do" in pellucid("run", "demo.yaml", *settings, cwd=demo_copy).stderr
    left = [file for file in results.rglob("*") if file.is_file() and ".partial" in str(file)]
    assert set(left) <= set(planted)


@pytest.mark.parametrize(
    "name", ["labels.tif", "labels/z00003.tif", "settings.yaml", "store/checkpoint.h5"]
)
def test_a_file_of_the_user_under_one_of_our_names_is_set_aside(pellucid, demo_copy, name):
    options = ["--set", "export.labels=[tiff, tiff-planes]"]
    pellucid("run", demo_copy / "demo.yaml", *options)
    (demo_copy / "results" / name).write_text("painted by hand")
    (demo_copy / "results" / "outdated").write_text("a file, where we want a folder")
    pellucid("run", demo_copy / "demo.yaml", *options, "--from", "register")
    assert (demo_copy / "results" / "outdated-2" / name).read_text() == "painted by hand"


def test_fewer_planes_leave_none_of_the_earlier_ones(pellucid, demo_copy):
    labels, options = demo_copy / "results" / "labels", ["--set", "export.labels=tiff-planes"]
    pellucid("run", demo_copy / "demo.yaml", *options)
    planes = len(list(labels.iterdir()))
    (labels / "empty").mkdir()
    pellucid("run", demo_copy / "demo.yaml", *options, "--set", "export.resolution_um=360")
    assert len(list(labels.glob("*.tif"))) == (planes + 1) // 2
    assert (labels / "empty").is_dir()


@pytest.mark.parametrize(
    "kind, part", [("tiff-planes", "labels/z*"), ("ome-zarr", "labels.ome.zarr/0/0/0/*")]
)
def test_a_folder_that_lacks_a_file_is_unfinished(pellucid, demo_copy, kind, part):
    command = ["run", demo_copy / "demo.yaml", "--set", f"export.labels={kind}"]
    pellucid(*command)
    lost = max((demo_copy / "results").glob(part))
    lost.unlink()
    assert f"{lost.name} is missing" in pellucid(*command).stderr
    assert lost.exists()


def test_convert_and_the_demo_leave_the_files_beside_theirs(pellucid, demo_copy):
    own = [demo_copy / name for name in ("brain.xml", "brain.shards/notes.txt", "slices/notes.txt")]
    for file in own:
        file.parent.mkdir(exist_ok=True)
        file.write_text("mine")
    assert "brain.xml" in pellucid("convert", demo_copy / "slices", demo_copy / "brain.h5").stderr
    pellucid("demo", demo_copy)
    assert [file.read_text() for file in own] == ["mine"] * 3


def test_a_blank_image_leaves_the_earlier_store(pellucid, demo_copy):
    tifffile.imwrite(demo_copy / "blank.tif", 0 * tifffile.imread(demo_copy / "true_labels.tif"))
    pellucid("run", "demo.yaml", "--set", "specimen.path=blank.tif", cwd=demo_copy, status=2)
    assert stage_states(pellucid, demo_copy / "demo.yaml") == ["finished"] * 4


@pytest.mark.parametrize(
    "file, field, step",
    [("transform.h5", "to_atlas", "register"), ("prepared.h5", "specimen", "align")],
)
def test_a_changed_value_of_a_field_is_noticed_and_mended(
    pellucid, demo, demo_copy, file, field, step
):
    with h5py.File(demo_copy / "results" / "store" / file, "r+") as store:
        store[field][0, 9, 9, 9] += 1
    refused = pellucid("points", "demo.yaml", "points.csv", "out.csv", cwd=demo_copy, status=2)
    assert file in refused.stderr and "checksum" in refused.stderr
    assert steps_run(pellucid("run", demo_copy / "demo.yaml"))[0] == step
    assert_same_result(demo_copy / "results", demo / "results")


def test_a_copy_of_a_record_is_none(pellucid, demo_copy):
    records = demo_copy / "results" / "store" / "records"
    shutil.copy(records / "export-labels.tif.json", records / "export-labels.tif (copy).json")
    (records / "mine.json").write_text(json.dumps({"format": 9}))
    pellucid("run", demo_copy / "demo.yaml", "--from", "register")
    assert stage_states(pellucid, demo_copy / "demo.yaml") == ["finished"] * 4
