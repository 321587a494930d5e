"""Channels with voxels and places of their own, made from the demo by SciPy."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import tifffile
from flow_support import configure, read_planes, read_rows, regions, save, stage_states, steps_run
from scipy import ndimage
from scipy.spatial.transform import Rotation

VOXEL_UM = np.array([180, 140, 150])
STRIATUM, CEREBELLUM = 23, 50


def findings(folder):
    return json.loads((folder / "results/summary.json").read_text())["channels"]


@dataclass
class Zoomed:
    folder: Path
    image: np.ndarray
    linear: np.ndarray  # the specimen's voxels from the channel's
    offset: np.ndarray
    cells: np.ndarray
    voxel_um = VOXEL_UM / 2


@pytest.fixture(scope="module")
def zoomed(pellucid, demo, tmp_path_factory):
    """Sparse cells over a faint background: the front of the brain, at twice the zoom, turned by
    2 degrees. The specimen's rows run from back to front."""
    folder = Path(shutil.copytree(demo, tmp_path_factory.mktemp("zoomed") / "demo"))
    random = np.random.default_rng(3)
    turn = Rotation.from_rotvec(np.radians(2) * np.array([0.6, 0.64, -0.48])).as_matrix()
    linear, offset = turn * Zoomed.voxel_um / VOXEL_UM[:, None], np.array([1.3, 41.0, -1.6])
    tissue = ndimage.affine_transform(
        read_planes(demo / "slices") - 100.0, linear, offset, (90, 110, 160), order=1
    )
    is_cell = (tissue > 400) & (random.random(tissue.shape) < 0.005)
    image = 100 + tissue / 50 + 4000 * is_cell + random.normal(0, 8, tissue.shape)
    save(folder / "cfos.tif", image)
    cells = np.argwhere(is_cell)
    np.savetxt(folder / "cells.csv", cells, "%d", ",", header="z,y,x", comments="")
    channel = {"path": "cfos.tif", "voxel_size_um": Zoomed.voxel_um.tolist(), "align": True}
    config = configure(
        folder,
        channels={"cfos": channel},
        points={"cells": {"path": "cells.csv", "channel": "cfos"}},
        export={"structures": ["STR"], "atlas_space": ["cfos"], "brainreg": True},
    )
    assert "register" not in steps_run(pellucid("run", config, ranks=2))
    return Zoomed(folder, image.astype(np.uint16), linear, offset, cells)


def test_a_sparse_channel_is_found_within_a_third_of_a_voxel(zoomed):
    found = findings(zoomed.folder)["cfos"]
    matrix = np.array(found["specimen_from_channel_um"])
    fitted = zoomed.cells * zoomed.voxel_um @ matrix[:, :3].T + matrix[:, 3]
    true = (zoomed.cells @ zoomed.linear.T + zoomed.offset) * VOXEL_UM
    assert np.linalg.norm(fitted - true, axis=1).max() < 50
    assert found["turn_degrees"] == pytest.approx(2, abs=0.3)


def test_labels_tables_points_and_cut_outs_are_on_the_channels_voxels(zoomed):
    results = zoomed.folder / "results"
    labels = tifffile.imread(results / "channels/cfos/labels.tif")
    carried = ndimage.affine_transform(
        tifffile.imread(results / "labels.tif"), zoomed.linear, zoomed.offset, labels.shape, order=0
    )
    inside = labels == STRIATUM
    assert labels.shape == zoomed.image.shape
    assert (carried[inside] == STRIATUM).mean() > 0.85

    row = regions(zoomed.folder)[STRIATUM]
    assert float(row["cfos_total_sum"]) == zoomed.image[inside].sum()
    at_cells = labels[tuple(zoomed.cells.T)]
    assert [int(cell["structure_id"]) for cell in read_rows(results / "points/cells.csv")] == list(
        at_cells
    )
    assert int(row["cells_total_count"]) == np.sum(at_cells == STRIATUM) > 20
    volume_mm3 = inside.sum() * zoomed.voxel_um.prod() / 1e9
    assert float(row["cells_total_per_mm3"]) == pytest.approx(
        int(row["cells_total_count"]) / volume_mm3
    )

    cut = results / "structures/STR"
    box = json.loads((cut / "masks/cfos/box.json").read_text())
    where = tuple(slice(a, a + n) for a, n in zip(box["start"], box["shape"], strict=True))
    np.testing.assert_array_equal(tifffile.imread(cut / "channels/cfos.tif"), zoomed.image[where])
    np.testing.assert_array_equal(tifffile.imread(cut / "masks/cfos/mask.tif"), inside[where])


def test_images_of_an_aligned_channel_lie_on_the_specimens(zoomed):
    folder = zoomed.folder / "results/brainreg"
    for name in ("downsampled", "downsampled_standard"):
        specimen, channel = (tifffile.imread(folder / f"{name}{end}.tiff") for end in ("", "_cfos"))
        background = (channel > 80) & (channel < 150)
        assert np.corrcoef(specimen[background], channel[background])[0, 1] > 0.85
    np.testing.assert_array_equal(
        tifffile.imread(zoomed.folder / "results/atlas_space/cfos.tif"), channel[:, :, ::-1]
    )


def test_a_region_outside_the_channel_has_no_numbers(zoomed):
    rows = regions(zoomed.folder)
    outside = rows[CEREBELLUM]
    assert outside["total_status"] == "complete"
    assert outside["cells_total_count"] == outside["cfos_total_sum"] == ""
    assert float(outside["cfos_total_imaged_fraction"]) == 0
    assert float(rows[STRIATUM]["cells_total_imaged_fraction"]) == 1
    assert 0.3 < float(rows[1]["cfos_total_imaged_fraction"]) < 0.8


def test_commands_take_a_channels_voxels(pellucid, zoomed, tmp_path):
    config, results = zoomed.folder / "demo.yaml", zoomed.folder / "results"
    pellucid("points", config, zoomed.folder / "cells.csv", tmp_path / "a.csv", "--channel", "cfos")
    assert read_rows(tmp_path / "a.csv") == read_rows(results / "points/cells.csv")
    words = ["--to", "atlas", "--channel", "cfos"]
    pellucid("warp", config, zoomed.folder / "cfos.tif", tmp_path / "a.tif", *words)
    difference = tifffile.imread(tmp_path / "a.tif") - tifffile.imread(
        results / "atlas_space/cfos.tif"
    ).astype(int)
    assert np.abs(difference).max() <= 1
    assert stage_states(pellucid, results / "settings.yaml") == ["finished"] * 4
    changed = stage_states(pellucid, config, "--set", "channels.cfos.align=affine")
    assert changed == ["finished", "stale", "finished", "stale"]


def test_only_a_channel_that_is_off_is_warned_of(pellucid, demo_copy):
    raw = read_planes(demo_copy / "slices")
    save(demo_copy / "moved.tif", np.roll(raw, 3, axis=2))
    save(demo_copy / "reversed.tif", raw[::-1])
    save(demo_copy / "inverted.tif", 4000 - raw)
    save(demo_copy / "finer.tif", raw.repeat(2, axis=1))
    save(demo_copy / "noise.tif", np.random.default_rng(0).integers(0, 999, raw.shape))
    channels = {name: f"{name}.tif" for name in ("moved", "reversed", "inverted", "noise")}
    channels["finer"] = {"path": "finer.tif", "voxel_size_um": [180, 70, 150]}
    log = pellucid("run", configure(demo_copy, channels=channels)).stderr
    assert {name for name in channels if f"channels.{name}.align" in log} == {"moved", "reversed"}
    found = findings(demo_copy)
    assert found["moved"]["shift_um"] == pytest.approx(450, abs=30)
    assert [found[name]["finding"] for name in ("inverted", "finer", "noise")] == [
        "in_place",
        "in_place",
        "unchecked",
    ]
    row = regions(demo_copy)[STRIATUM]
    assert float(row["finer_total_mean"]) == pytest.approx(float(row["specimen_total_mean"]), 0.01)


@pytest.mark.parametrize("kind", ["noise", "blank", "one blob", "reversed", "a crumb"])
def test_a_fit_without_evidence_is_refused(pellucid, demo_copy, kind):
    raw = read_planes(demo_copy / "slices")
    image = np.random.default_rng(1).normal(100, 0 if kind == "blank" else 8, raw.shape)
    if kind == "one blob":
        image[20:26, 30:37, 40:47] += 3000
    parts = {"reversed": raw[:, ::-1], "a crumb": raw[20:25, 40:45, 30:36]}
    save(demo_copy / "signal.tif", parts.get(kind, image))
    config = configure(demo_copy, channels={"signal": {"path": "signal.tif", "align": True}})
    error = pellucid("run", config, status=2).stderr
    assert "no evidence" in error
    assert "channels.signal.align" in error


def test_another_shape_needs_its_voxel_size(pellucid, demo_copy):
    save(demo_copy / "half.tif", read_planes(demo_copy / "slices")[:, ::2])
    error = pellucid("check", configure(demo_copy, channels={"half": "half.tif"}), status=2).stderr
    assert "Set channels.half.voxel_size_um" in error
