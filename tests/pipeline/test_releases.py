"""What a release stored stays finished, and gives the same numbers."""

import csv
import io
import json
import shutil
import tarfile

import pytest
import tifffile
import yaml
from flow_support import contents, read_rows, stage_states, steps_run


@pytest.fixture(params=["0.1.0", "0.2.0"])
def release(request):
    return request.param


@pytest.fixture
def old(repository, release, tmp_path):
    with tarfile.open(repository / "tests" / "fixtures" / f"results-{release}.tar.xz") as archive:
        archive.extractall(tmp_path / "old")
    return tmp_path / "old"


def assert_keeps_columns(table, released, corrected="no column"):
    """New columns may follow the released ones. Those that start so keep only their names."""
    rows, expected = (list(csv.reader(text.splitlines())) for text in (table.read_text(), released))
    assert len(expected) > 5
    assert rows[0][: len(expected[0])] == expected[0]
    kept = [i for i, name in enumerate(expected[0]) if not name.startswith(corrected)]
    assert [[row[i] for i in kept] for row in rows] == [[row[i] for i in kept] for row in expected]


def tiff_contents(file):
    """Voxels and geometry. The compressed bytes depend on the library's version."""
    with tifffile.TiffFile(file) as tiff:
        voxels, page = tiff.asarray(), tiff.pages[0]
        return (
            voxels.dtype,
            voxels.shape,
            voxels.tobytes(),
            page.description,
            page.tags["XResolution"].value,
        )


def test_released_results_are_finished(pellucid, old, release):
    before = contents(old)
    assert stage_states(pellucid, old / "brain.yaml") == ["finished"] * 4
    is_older = pellucid("--version").stdout.split()[1] != release
    status = pellucid("status", old / "brain.yaml").stdout
    assert status.count(f"made by Pellucid {release}") == (4 if is_older else 0)
    assert "Nothing to do" in pellucid("run", old / "brain.yaml").stderr
    assert contents(old) == before
    changed = stage_states(pellucid, old / "brain.yaml", "--set", "registration.beta=0.5")
    assert changed == ["finished", "finished", "stale", "stale"]


def test_points_collect_and_export_give_the_released_numbers(pellucid, old):
    pellucid("points", "brain.yaml", "cells.csv", "now.csv", cwd=old)
    assert_keeps_columns(old / "now.csv", (old / "mapped.csv").read_text())
    pellucid("collect", "now.csv", "brain.yaml", cwd=old)
    assert_keeps_columns(old / "now.csv", (old / "all.csv").read_text())

    before = contents(old / "results")
    assert all(
        step.startswith(("export", "detect"))
        for step in steps_run(pellucid("run", "brain.yaml", "--from", "export", cwd=old))
    )
    for name, released in before.items():
        # Finding the cells again corrects their count.
        if name.stem.startswith("somata"):
            header = released.split(b"\n")[0] if name.suffix == ".csv" else b""
            assert (old / "results" / name).read_bytes().startswith(header)
        elif name.suffix in (".tif", ".tiff"):
            assert tiff_contents(old / "results" / name) == tiff_contents(io.BytesIO(released)), (
                name
            )
        elif name.suffix == ".csv":
            assert_keeps_columns(old / "results" / name, released.decode(), corrected="somata")
    assert not (old / "results" / "outdated").exists()


@pytest.mark.parametrize("release", ["0.2.0"])
def test_released_cells_are_listed_again_without_their_image(pellucid, old):
    table = old / "results" / "cells" / "somata.csv"
    released = table.read_text()
    table.unlink()
    (old / "green.tif").unlink()
    steps = steps_run(pellucid("run", old / "brain.yaml"))
    assert "export cells/somata.csv" in steps and all(s.startswith("export") for s in steps)
    assert_keeps_columns(table, released)


@pytest.mark.parametrize("release", ["0.2.0"])
def test_released_cells_ask_for_a_new_pass(pellucid, old):
    assert "too few cells where they are crowded" in pellucid("status", old / "brain.yaml").stdout
    refused = pellucid("mark", "marking.html", "brain.yaml", cwd=old, status=2)
    assert "`run --from export`" in refused.stderr


def test_status_says_that_a_new_export_would_correct_released_tables(pellucid, old):
    assert "A new export would correct" in pellucid("status", old / "brain.yaml").stdout
    pellucid("run", old / "brain.yaml", "--from", "export")
    assert "would correct" not in pellucid("status", old / "brain.yaml").stdout


def test_register_goes_on_from_the_released_alignment(pellucid, old):
    assert steps_run(pellucid("run", "brain.yaml", "--from", "register", cwd=old))[0] == "register"


def test_released_folders_lose_our_files_alone(pellucid, old):
    results = old / "results"
    own = [results / "labels" / "z00001 copy.tif", results / "brainreg" / "downsampled_mine.tiff"]
    for file in own:
        file.write_text("mine")
    options = ["--set", "export.resolution_um=2000", "--set", "export.brainreg=false"]
    pellucid("run", "brain.yaml", "--from", "register", *options, cwd=old)
    assert [file.read_text() for file in own] == ["mine"] * 2
    assert list((results / "brainreg").iterdir()) == [own[1]]
    assert (results / "outdated" / "brainreg" / "downsampled_red.tiff").exists()
    assert len(list((results / "labels").glob("z?????.tif"))) < 8


def test_a_released_folder_that_lacks_its_last_plane_is_unfinished(pellucid, old):
    max((old / "results" / "labels").iterdir()).unlink()
    assert steps_run(pellucid("run", old / "brain.yaml")) == ["export labels"]


def test_a_default_that_has_changed_redoes_nothing_unless_it_is_asked_for(pellucid, demo_copy):
    config, settings = demo_copy / "demo.yaml", demo_copy / "results" / "settings.yaml"
    today = yaml.safe_load(settings.read_text())["registration"]["beta"]
    file = demo_copy / "results" / "store" / "records" / "register.json"
    record = json.loads(file.read_text())
    record["recipe"]["settings"]["registration.beta"] = "0.75"
    file.write_text(json.dumps(record))
    assert steps_run(pellucid("run", config, "--set", "export.jacobian=true")) == [
        "export jacobian.tif"
    ]
    assert yaml.safe_load(settings.read_text())["registration"]["beta"] == 0.75
    assert stage_states(pellucid, settings) == ["finished"] * 4
    assert stage_states(pellucid, config, "--set", f"registration.beta={today}")[2] == "stale"


def test_a_setting_that_is_taken_back_is_a_change(pellucid, demo_copy):
    pellucid("run", demo_copy / "demo.yaml", "--set", "export.resolution_um=300")
    assert stage_states(pellucid, demo_copy / "demo.yaml")[3] == "stale"


def test_released_results_can_be_compared_and_warped(pellucid, old, release, tmp_path):
    new = shutil.copytree(old, tmp_path / "new")
    for folder in (old, new):
        config = yaml.safe_load((folder / "brain.yaml").read_text())
        config["specimen"]["group"] = folder.name
        (folder / "brain.yaml").write_text(yaml.safe_dump(config))
    pellucid("compare", "out", "old/brain.yaml", "new/brain.yaml", cwd=tmp_path)
    rows = read_rows(tmp_path / "out/regions.csv")
    assert "cells_count" in {row["measure"] for row in rows}
    # 0.2 marked every region of so coarse a fit as unreliable, and left it out itself.
    assert {row["log2_ratio"] for row in rows} == {"0.1.0": {"0", ""}, "0.2.0": {""}}[release]
    words = ["results/labels.tif", "there.tif", "--to", "atlas", "--labels"]
    pellucid("warp", "brain.yaml", *words, cwd=old)
    there, labels = (tifffile.imread(old / name) for name in ("there.tif", "results/labels.tif"))
    assert set(there.ravel()) <= set(labels.ravel())
    assert there.any()
