"""`specimen.stitch`, from the tiles to the report."""

import json
import re
import shutil

import h5py
import numpy as np
import pytest
import tifffile
from flow_support import configure, read_rows, save, stage_states, steps_run

COARSE = ["--set", "registration.resolution_um=320"]


@pytest.fixture
def folder(demo_tiles, tmp_path):
    return shutil.copytree(demo_tiles, tmp_path / "demo")


def summary_of(results):
    return json.loads((results / "summary.json").read_text())


def stored(file):
    with h5py.File(file) as store:
        return store["t00000/s00/0/cells"][()]


def add_channel(folder, name, change):
    shutil.copytree(folder / "tiles", folder / name)
    for file in (folder / name).glob("*.tif"):
        save(file, change(tifffile.imread(file)))


def test_the_demo_finds_its_tiles(demo_tiles):
    summary = summary_of(demo_tiles / "results-tiles")
    tiles = summary["tiles"]
    true = [
        [float(row[axis]) for axis in "zyx"] for row in read_rows(demo_tiles / "true_tiles.csv")
    ]
    shifts = np.array([tile["position"] for tile in tiles["placed"]]) - true
    assert np.ptp(shifts, axis=0).max() < 0.3
    assert (
        float(re.search(r"within (\S+) voxels", (demo_tiles / "printed.txt").read_text())[1]) < 0.2
    )
    assert summary["verdict"] == "good" and tiles["axes"] == "+y -x"
    assert [seam["state"] for seam in tiles["seams"]] == ["matched"] * 7
    light = tiles["light"]["specimen"]
    assert (
        light["dark"] == pytest.approx(100, abs=3)
        and light["step_after"] < 0.01 < 0.1 < light["step_before"]
    )
    assert "6 tiles were placed" in (demo_tiles / "results-tiles" / "report.html").read_text()


def test_the_store_is_what_stitch_gives(pellucid, demo_tiles, tmp_path):
    pellucid("stitch", demo_tiles / "tiles", tmp_path / "alone.h5")
    np.testing.assert_array_equal(
        stored(demo_tiles / "results-tiles/store/specimen.h5"), stored(tmp_path / "alone.h5")
    )


def test_without_the_key_it_is_named(pellucid, folder):
    said = pellucid(
        "check", folder / "tiles.yaml", "--set", "specimen.stitch=false", status=2
    ).stderr
    assert "specimen.stitch" in said
    words = ["--set", f"specimen.path={folder / 'atlas/template.tif'}"]
    assert "no layout of tiles" in pellucid("check", folder / "tiles.yaml", *words, status=2).stderr


def test_only_what_a_change_touches_is_redone(pellucid, folder):
    config = folder / "tiles.yaml"
    assert stage_states(pellucid, config) == ["finished"] * 4
    assert steps_run(pellucid("ingest", config, "--set", "specimen.flat_field=none")) == [
        "ingest specimen"
    ]
    layout = folder / "tiles" / "TileConfiguration.txt"
    layout.write_text(layout.read_text().replace("(-108, 96", "(-107, 96"))
    assert steps_run(pellucid("ingest", config)) == ["place the tiles", "ingest specimen"]
    # The tiles may go offline once they are in the store.
    shutil.rmtree(folder / "tiles")
    assert steps_run(pellucid("run", config, *COARSE))[0] == "align"


@pytest.mark.slow
def test_channels_share_the_positions_and_a_gap_is_not_imaged(pellucid, folder):
    """One channel is even, and shows nothing to place it by. A mask lies on the fused volume."""
    add_channel(folder, "even", lambda stack: np.random.default_rng(0).poisson(0 * stack + 500))
    add_channel(folder, "copy", lambda stack: stack)
    (folder / "even" / "tile3.tif").unlink()
    before = stored(folder / "results-tiles/store/specimen.h5")
    save(folder / "mask.tif", np.ones(before.shape))
    channels = {"even": {"path": "even", "flat_field": "none"}, "copy": "copy", "mask": "mask.tif"}
    config = configure(folder, "tiles.yaml", channels=channels)
    assert "tile3.tif" in pellucid("check", config, status=2).stderr
    shutil.rmtree(folder / "results-tiles")
    channels["mask"] = {"path": "mask.tif", "align": "copy"}
    configure(folder, "tiles.yaml", channels=channels, specimen={"tile_gaps": True})
    pellucid("run", config, *COARSE)

    results = folder / "results-tiles"
    np.testing.assert_array_equal(stored(results / "store/channels/copy.h5"), before)
    even = stored(results / "store/channels/even.h5")
    assert even.shape == before.shape and 0.05 < np.mean(even == 0) < 0.2
    assert float(read_rows(results / "regions.csv")[0]["even_total_mean"]) == pytest.approx(
        500, abs=1
    )
    summary = summary_of(results)
    assert {name: light["flat_field"] for name, light in summary["tiles"]["light"].items()} == {
        "specimen": "auto",
        "copy": "auto",
        "even": "none",
    }
    with h5py.File(results / "store/channels/mask.h5") as file:
        assert list(file["s00"].attrs["voxel_size_um"]) == pytest.approx(
            summary["specimen"]["voxel_size_um"]
        )


def test_a_channel_of_other_tiles_is_refused_beforehand(pellucid, folder):
    add_channel(folder, "small", lambda stack: stack[:, 2:])
    said = pellucid(
        "check", configure(folder, "tiles.yaml", channels={"small": "small"}), status=2
    ).stderr
    assert "Channels share the specimen's positions" in said


def test_a_channel_that_was_taken_elsewhere_needs_aligning(pellucid, folder):
    add_channel(folder, "deeper", lambda stack: stack)
    layout = folder / "deeper" / "TileConfiguration.txt"
    layout.write_text(layout.read_text().replace(", 0)", ", 9)"))
    config = configure(folder, "tiles.yaml", channels={"deeper": "deeper"})
    assert "channels.deeper.align" in pellucid("ingest", config, status=2).stderr


def test_a_bad_seam_makes_a_preview_and_a_run_doubtful(pellucid, folder):
    file = folder / "tiles" / "tile2.tif"
    stack = tifffile.imread(file)
    stack[:, :, -45:] = np.roll(stack[:, :, -45:], 5, axis=1)
    save(file, stack)
    for command, results in (("preview", "results-tiles/preview"), ("run", "results-tiles")):
        assert "doubtful" in pellucid(command, folder / "tiles.yaml", *COARSE).stderr
        summary = summary_of(folder / results)
        assert summary["verdict"] == "doubtful" and "tile2.tif" in summary["reasons"][0]


@pytest.mark.slow
def test_three_ranks_give_the_same_store(pellucid, demo_tiles, folder):
    pellucid("run", folder / "tiles.yaml", "--from", "ingest", "--until", "ingest", ranks=3)
    np.testing.assert_array_equal(
        *(stored(f / "results-tiles/store/specimen.h5") for f in (folder, demo_tiles))
    )
