"""Means and densities are over the tissue that counts, in tables, maps and comparisons."""

import os
import shutil

import numpy as np
import pytest
import tifffile
import yaml
from flow_support import (
    configure,
    read_planes,
    read_rows,
    regions,
    save,
    save_points,
    stage_states,
    warnings_of,
)
from scipy import ndimage

VOXEL_UM = np.array([180, 140, 150])
VOXEL_MM3 = VOXEL_UM.prod() * 1e-9
ROOT, STRIATUM, THALAMUS = 1, 23, 31
SIDES = ("left", "right", "total")
MEDIUM = 100
WITH_BLANK_TILE = ("camera", "faded", "dim", "signed")


def sown(where, per_mm3, random):
    """At voxels' centres, since the demo's voxels are too coarse to measure its thin layers."""
    voxels = np.argwhere(where)
    return random.choice(voxels, random.poisson(len(voxels) * VOXEL_MM3 * per_mm3))


def ball(shape, centre, radius_um):
    offsets_um = (np.moveaxis(np.indices(shape), 0, -1) - centre) * VOXEL_UM
    return np.linalg.norm(offsets_um, axis=-1) < radius_um


def torn(image, hole, random):
    return np.where(hole, random.normal(MEDIUM, 8, image.shape), image)


def cortex_hole(labels, random):
    surface = np.argwhere(labels == 312782561)
    return ball(labels.shape, random.choice(surface), random.uniform(1000, 1500))


@pytest.mark.parametrize("seed", range(int(os.environ.get("PELLUCID_TEARS", 1))))
def test_every_stated_density_is_within_counting_noise(pellucid, demo_copy, seed):
    """Tears take both channels, and each channel has lost a tile of its own."""
    per_mm3, random = 400, np.random.default_rng(seed)
    image = read_planes(demo_copy / "slices")
    labels = tifffile.imread(demo_copy / "true_labels.tif")
    holes = cortex_hole(labels, random) | cortex_hole(labels, random)
    stain = torn(random.normal(1000, 30, image.shape), holes, random)
    around = ndimage.binary_dilation(labels > 0, iterations=3)
    images = {"specimen": torn(image, holes, random), "stain": stain}
    for name, voxels in images.items():
        _, y, x = random.choice(np.argwhere(labels > 0))
        voxels[:, y : y + random.integers(8, 16), x : x + random.integers(8, 16)] = 0
        save(demo_copy / f"{name}.tif", voxels)
        # They go on beyond the brain, so that an error in its outline changes no density.
        save_points(
            demo_copy / f"{name}.csv", sown(around & ~holes & (voxels != 0), per_mm3, random)
        )
    points = {f"in_{name}": {"path": f"{name}.csv", "channel": name} for name in images}
    config = configure(
        demo_copy,
        specimen={"path": "specimen.tif"},
        channels={"stain": "stain.tif"},
        points=points,
        export={"labels": []},
    )
    assert pellucid("run", config).stderr.count("is taken as not imaged") == 2

    stated = harmed = 0
    for row in regions(demo_copy).values():
        for side in SIDES:
            for name, prefix in [("specimen", ""), ("stain", "stain_")]:
                density = row[f"in_{name}_{side}_per_mm3"]
                if not density:
                    continue
                tissue = float(row[f"{prefix}{side}_tissue_mm3"])
                expected = per_mm3 * tissue
                noise = 4.5 * np.sqrt(expected) + 1
                assert abs(float(density) * tissue - expected) < noise, (row["acronym"], side, name)
                stated += 1
                harmed += tissue < 0.9 * float(row[f"{side}_volume_mm3"])
    assert stated > 150 and harmed > 5


@pytest.fixture(scope="module")
def blanked(pellucid, demo, tmp_path_factory):
    """Channels on the demo's voxels, each with zeros or NaN of another kind."""
    folder = shutil.copytree(demo, tmp_path_factory.mktemp("blanked") / "demo")
    random = np.random.default_rng(5)
    image = read_planes(demo / "slices")
    tile = np.zeros(image.shape, bool)
    tile[:, 55:70, 15:35] = tile[20] = True
    field = ndimage.gaussian_filter(np.random.default_rng(6).normal(size=image.shape), 2)
    channels = {
        "camera": np.where(tile, 0, image),
        "subtracted": np.clip(image.astype(int) - 900, 0, None),
        "mask": tifffile.imread(demo / "true_labels.tif") == STRIATUM,
        "faded": (image * np.clip(ndimage.distance_transform_edt(~tile) / 3, 0, 1)).astype(int),
        "blobs": 255 * (field > 0),
        "dim": np.where(
            tile, 0, np.clip(image // 40 + random.integers(-1, 2, image.shape), 1, None)
        ),
    }
    for name, voxels in channels.items():
        save(folder / f"{name}.tif", voxels)
    channels["ratio"] = np.where(random.random(image.shape) < 0.01, np.nan, 2)
    save(folder / "ratio.tif", channels["ratio"], np.float32)
    channels["probability"] = np.clip(20 * field, 0, 1).astype(np.float32)
    channels["signed"] = np.where(tile, 0, image - 900.5).astype(np.float32)
    for name in ("probability", "signed"):
        save(folder / f"{name}.tif", channels[name], np.float32)
    channels["told"] = channels["camera"]
    cells = random.integers(0, image.shape, (30000, 3))
    save_points(folder / "cells.csv", cells)
    keys = {name: f"{name}.tif" for name in channels}
    config = configure(
        folder,
        channels=keys | {"told": {"path": "camera.tif", "zeros": "measured"}},
        points={"cells": {"path": "cells.csv", "channel": "camera"}},
        export={"hemispheres": True, "atlas_space": ["ratio", "mask"], "density_um": 400},
    )
    return folder, channels, cells, pellucid("run", config).stderr


@pytest.mark.parametrize(
    "name", [*WITH_BLANK_TILE, "subtracted", "mask", "blobs", "probability", "ratio", "told"]
)
def test_zeros_are_left_out_only_where_they_were_not_imaged(blanked, name):
    folder, channels, _, log = blanked
    values = channels[name][tifffile.imread(folder / "results/labels.tif") > 0].astype(float)
    counted = values[values != 0] if name in WITH_BLANK_TILE else values[np.isfinite(values)]
    row = regions(folder)[ROOT]
    assert float(row[f"{name}_total_mean"]) == pytest.approx(counted.mean(), rel=1e-9)
    assert float(row[f"{name}_total_sd"]) == pytest.approx(counted.std(), rel=1e-9, abs=1e-9)
    assert float(row[f"{name}_total_tissue_mm3"]) == pytest.approx(counted.size * VOXEL_MM3)
    assert (f"zero in '{name}'" in log) == (name != "ratio")


def test_points_and_their_volume_are_over_the_same_voxels(blanked):
    folder, channels, cells, log = blanked
    labelled = tifffile.imread(folder / "results/labels.tif") > 0
    counted = labelled & (channels["camera"] != 0)
    row = regions(folder)[ROOT]
    assert int(row["cells_total_count"]) == labelled[tuple(cells.T)].sum()
    density = counted[tuple(cells.T)].sum() / (counted.sum() * VOXEL_MM3)
    assert float(row["cells_total_per_mm3"]) == pytest.approx(density, rel=1e-9)
    assert "in its counts, but not in its densities" in log


def test_maps_keep_nan_in_its_voxel_and_give_a_masks_fraction(blanked):
    folder = blanked[0]
    annotation = tifffile.imread(folder / "atlas/annotation.tif")
    ratio, mask = (
        tifffile.imread(folder / f"results/atlas_space/{n}.tif") for n in ("ratio", "mask")
    )
    assert np.isnan(ratio).mean() < 0.01
    np.testing.assert_allclose(ratio[(annotation > 0) & ~np.isnan(ratio)], 2, 1e-5)
    assert mask.dtype == np.float32 and ((mask > 0.1) & (mask < 0.9)).any()
    assert mask.sum() == pytest.approx((annotation == STRIATUM).sum(), rel=0.05)


def test_the_tables_are_the_same_on_three_ranks(pellucid, blanked, tmp_path):
    copy = shutil.copytree(blanked[0], tmp_path / "copy")
    (copy / "results/regions.csv").unlink()
    pellucid("export", copy / "demo.yaml", "--set", "resources.threads=1", ranks=3)
    ours, theirs = (folder / "results/regions.csv" for folder in (copy, blanked[0]))
    assert ours.read_bytes() == theirs.read_bytes()


def test_a_fine_sparse_mask_is_warped_to_its_fraction(pellucid, demo, tmp_path):
    labels = tifffile.imread(demo / "true_labels.tif")
    fine = (labels > 0).repeat(4, 0).repeat(4, 1).repeat(4, 2)
    save(tmp_path / "axons.tif", fine & (np.random.default_rng(0).random(fine.shape) < 0.05), "u1")
    pellucid("warp", demo / "demo.yaml", "axons.tif", "share.tif", "--to", "atlas", cwd=tmp_path)
    striatum = tifffile.imread(demo / "atlas/annotation.tif") == STRIATUM
    assert tifffile.imread(tmp_path / "share.tif")[striatum].mean() == pytest.approx(0.05, rel=0.05)


@pytest.fixture(scope="module")
def windows(pellucid, demo, tmp_path_factory):
    """Three whole animals and three that have lost the same piece of cortex, where cells are
    denser than elsewhere. The latter also have twice as many in the thalamus, and lack an even
    stain in all but a sliver of the striatum."""
    folder = shutil.copytree(demo, tmp_path_factory.mktemp("windows") / "demo")
    random = np.random.default_rng(2)
    image, labels = read_planes(demo / "slices"), tifffile.imread(demo / "true_labels.tif")
    hole = ball(labels.shape, np.argwhere(labels == 312782561)[1500], 1600)
    thalamus = np.isin(labels, [31, 32, 33])
    save(folder / "window.tif", torn(image, hole, random))
    for group, path in [("sham", "slices"), ("window", "window.tif")]:
        stain = random.normal(1000, 10, image.shape)
        if group == "window":
            striatum = ndimage.binary_dilation(labels == STRIATUM, iterations=2)
            stain[striatum & (random.random(image.shape) > 0.06)] = 0
        save(folder / f"{group}_stain.tif", stain)
        for number in range(3):
            name = f"{group}{number}"
            parts = (
                [labels > 0, hole & (labels > 0)]
                if group == "sham"
                else [(labels > 0) & ~hole, thalamus]
            )
            cells = np.vstack([sown(part, 150 * (0.98, 1, 1.02)[number], random) for part in parts])
            save_points(folder / f"{name}.csv", cells)
            config = yaml.safe_load((demo / "demo.yaml").read_text())
            config["specimen"] |= {"path": path, "name": name, "group": group}
            config |= {"output": name, "points": {"cells": f"{name}.csv"}}
            config["channels"] = {"stain": {"path": f"{group}_stain.tif", "zeros": "not_imaged"}}
            config["export"] = {"labels": [], "density_um": 400}
            (folder / f"{name}.yaml").write_text(yaml.safe_dump(config))
            if number or group == "sham":
                shutil.copytree(folder / (f"{group}0" if number else "results"), folder / name)
            pellucid("run", folder / f"{name}.yaml")
    return folder, [f"{group}{number}.yaml" for group in ("sham", "window") for number in range(3)]


@pytest.mark.slow
def test_a_tear_makes_no_difference_and_hides_none(pellucid, windows, tmp_path):
    folder, animals = windows
    log = pellucid("compare", tmp_path, *animals, cwd=folder).stderr
    stain = [row for row in read_rows(tmp_path / "regions.csv") if row["measure"] == "stain_mean"]
    left, right, total = [row for row in stain if row["acronym"] == "brain"]
    for whole in (left, right, total):
        assert "that all have in common" in whole["note"]
        assert float(whole["mean_b"]) == pytest.approx(float(whole["mean_a"]), abs=0.3)
    rows = [
        row for row in read_rows(tmp_path / "regions.csv") if row["measure"].startswith("cells")
    ]
    found = {row["acronym"] for row in rows if float(row["q"] or 1) < 0.05}
    assert {"TH", "THl"} <= found <= {"TH", "THl", "THm", "BS", "root", "grey"}
    assert any("that all have in common" in row["note"] and row["p"] for row in rows)
    assert any("another part of it" in row["note"] and not row["p"] for row in rows)
    assert "name the same image" in log

    ratio = tifffile.imread(tmp_path / "maps/cells_per_mm3/log2_ratio_window_vs_sham.tif")
    density = tifffile.imread(folder / "window0/points/cells_density.tif")
    assert 10 < np.isnan(density).sum() < 300
    assert np.isnan(ratio[np.isnan(density)]).mean() > 0.5
    rim = ndimage.binary_dilation(np.isnan(ratio)) & ~np.isnan(ratio) & (ratio != 0)
    assert abs(np.median(ratio[rim])) < 0.1


def test_unlike_settings_are_named_in_the_log_the_rows_and_the_page(pellucid, demo_copy):
    for name, threshold in [("a", 7), ("b", 25)]:
        shutil.copytree(demo_copy / "results", demo_copy / name)
        shutil.copy(demo_copy / "demo.yaml", demo_copy / f"{name}.yaml")
        entry = {"diameter_um": 400, "threshold": threshold}
        config = configure(
            demo_copy, f"{name}.yaml", specimen={"group": name}, detect={"spots": entry}
        )
        config.write_text(config.read_text().replace("output: results", f"output: {name}"))
        pellucid("run", config)
    done = pellucid("compare", "out", "a.yaml", "b.yaml", cwd=demo_copy)
    assert any("detect.spots.threshold is 25 for 'b'" in line for line in warnings_of(done))
    assert "Nothing could be tested" in done.stdout and "differs" not in done.stdout
    rows = read_rows(demo_copy / "out/regions.csv")
    assert {row["measure"] for row in rows if "threshold" in row["note"]} == {
        "spots_count",
        "spots_per_mm3",
    }
    assert "detect.spots.threshold" in (demo_copy / "out/report.html").read_text()

    config.write_text(config.read_text().replace("output: b", "output: ./a"))
    assert stage_states(pellucid, config)[:3] == ["finished"] * 3
    refused = pellucid("compare", "out", "a.yaml", "b.yaml", cwd=demo_copy, status=2)
    assert "same results folder" in refused.stderr
