"""What would otherwise be taken on trust is checked, and what is right gets no warning."""

import numpy as np
import pytest
import tifffile
import yaml
from flow_support import configure, read_planes, read_rows, regions, save, save_points, warnings_of
from scipy import ndimage


def sides(shape, left=1, right=2):
    return np.broadcast_to(np.where(np.arange(shape[2]) < shape[2] / 2, left, right), shape)


@pytest.mark.parametrize(
    "change, hemispheres, words",
    [
        (lambda v: v, None, ""),
        (lambda v: v, sides, ""),
        (lambda v: v, np.ones, "call 100% of it left"),
        (lambda v: v, lambda shape: sides(shape, 2, 1), "have left where"),
        (lambda v: np.pad(v, [(0, 0), (0, 0), (0, 6)]), None, "midline lies"),
        (lambda v: v[..., : v.shape[2] // 2], None, "one side only"),
        (lambda v: v[..., : v.shape[2] // 2], np.ones, ""),
    ],
)
def test_an_atlass_sides(pellucid, demo_copy, change, hemispheres, words):
    for name in ("template", "annotation"):
        voxels = change(tifffile.imread(demo_copy / f"atlas/{name}.tif"))
        save(demo_copy / f"atlas/{name}.tif", voxels, voxels.dtype)
    if hemispheres:
        save(demo_copy / "sides.tif", hemispheres(voxels.shape))
        configure(demo_copy, atlas={"hemispheres": "sides.tif"})
    warned = warnings_of(pellucid("ingest", demo_copy / "demo.yaml"))
    assert [words in line and "atlas.hemispheres" in line for line in warned] == [True] * bool(
        words
    )


@pytest.mark.parametrize("axis, name", enumerate(["planes", "rows", "columns"]))
def test_a_reversed_channel_is_named(pellucid, demo_copy, axis, name):
    save(demo_copy / "stain.tif", np.flip(read_planes(demo_copy / "slices"), axis))
    words = f"with its {name} in reverse order"
    done = pellucid("run", "demo.yaml", "--set", "channels.stain=stain.tif", cwd=demo_copy)
    assert any(words in line for line in warnings_of(done))
    config = configure(demo_copy, channels={"stain": {"path": "stain.tif", "align": True}})
    assert words in pellucid("run", config, status=2).stderr


def test_a_mask_lies_where_its_channel_lies(pellucid, demo_copy):
    shift = (1, 4, -3)
    save(
        demo_copy / "moved.tif",
        ndimage.shift(read_planes(demo_copy / "slices"), shift, mode="nearest"),
    )
    striatum = np.roll(tifffile.imread(demo_copy / "results/labels.tif") == 23, shift, (0, 1, 2))
    save(demo_copy / "mask.tif", striatum.repeat(2, 2), np.uint8)
    channels = {
        "moved": {"path": "moved.tif", "align": True},
        "a": {"path": "mask.tif", "align": "moved"},
    }
    pellucid("run", configure(demo_copy, channels=channels))
    assert float(regions(demo_copy)[23]["a_total_mean"]) > 0.95


@pytest.mark.parametrize(
    "shape, words",
    [
        ((24, 50, 40), ""),
        ((47, 25, 20), ""),
        ((40, 50, 24), "axes in another order"),
        ((47, 20, 25), "axes in another order"),
    ],
)
def test_the_shape_of_what_is_warped(pellucid, demo, tmp_path, shape, words):
    save(tmp_path / "in.tif", np.random.default_rng(0).integers(0, 9, shape))
    done = pellucid("warp", demo / "demo.yaml", "in.tif", "out.tif", "--to", "atlas", cwd=tmp_path)
    assert [words in line for line in warnings_of(done)] == [True] * bool(words)


@pytest.mark.parametrize(
    "text, rows, count, words",
    [
        (",x,y,z,type\n0,30,50,20,1\n1,31,50,20,2\n", 2, 1, "not a cell"),
        (
            ",Unnamed: 0,x,y,z,type,note\n0,0,30,50,20,1.0,a\n1,1,31,50,20,2.0,b\n",
            2,
            1,
            "not a cell",
        ),
        ("x,y,z,type\n30,50,20,1\n31,50,20,2\n", 2, 2, "all its rows are counted"),
        (",x,y,z,type\n0,30,50,20,1\n1,31,50,20,3\n", 2, 2, ""),
        ("id,z,y,x\na,10,25,15\nb,10,25,16\nTotal,20,50,31\nSD,0,0,1\n", 2, None, "as a total"),
        ("z,y,x\n20,50,30\nTotal:,50,30\n", 1, 1, "as a total"),
        ("z,y,x,note\n10,25,15,\n10,25,16,\n20,50,31,Total\n", 2, None, "as a total"),
        ("id,z,y,x\n1,10,25,15\n2,10,25,16\nSUM,20,50,31\n", 2, None, "as a total"),
        ("acronym,z,y,x\nLHA,20,50,30\nSUM,20,50,31\n", 2, 2, ""),
        ("z,y,x,stain\n20,50,30,phospho\n20,50,31,total\n", 2, 2, ""),
        ("kind,z,y,x\ntotal,20,50,30\ntotal,20,50,31\n", 2, 2, ""),
    ],
)
def test_which_rows_of_a_table_are_cells(pellucid, demo_copy, text, rows, count, words):
    (demo_copy / "cells.csv").write_text(text)
    done = pellucid("run", "demo.yaml", "--set", "points.cells=cells.csv", cwd=demo_copy)
    assert len(read_rows(demo_copy / "results/points/cells.csv")) == rows
    assert count in (None, int(regions(demo_copy)[1]["cells_total_count"]))
    assert any(words in line for line in warnings_of(done)) == bool(words)


def test_points_across_a_hemispheres_cut_are_no_sign_of_a_wrong_unit(pellucid, demo_copy):
    brain = tifffile.imread(demo_copy / "true_labels.tif")[..., :50] > 0
    save(demo_copy / "half.tif", read_planes(demo_copy / "slices")[..., :50])
    save_points(demo_copy / "cells.csv", np.argwhere(brain)[::20])
    specimen = {"path": "half.tif", "coverage": "left"}
    log = pellucid(
        "run", configure(demo_copy, specimen=specimen, points={"cells": "cells.csv"})
    ).stderr
    assert "gets no labels in" in log and "not µm" not in log


@pytest.mark.parametrize(
    "setting, words",
    [
        (
            "detect.fos={diameter_um: 9, treshold: 5}",
            "no key 'detect.fos.treshold'. Did you mean 'threshold'",
        ),
        ("detect.fos={diameter_um: 9, threshold: 1}", "detect.fos.threshold is '1', but must be"),
        ("detect.fos={channel: specimen}", "detect.fos.diameter_um is missing"),
        ("channels.red={path: slices, voxel_size_um: [1, 2]}", "channels.red.voxel_size_um is"),
        ("channels.red={path: slices, align: green}", "channels.red.align is 'green'"),
        ("channels.red={path: slices, align: red}", "a place of its own"),
    ],
)
def test_an_error_within_an_entry_names_its_key(pellucid, demo, setting, words):
    assert words in pellucid("check", "demo.yaml", "--set", setting, cwd=demo, status=2).stderr


def test_a_path_that_drops_a_studys_settings_is_told_of(pellucid, demo_copy):
    own = {"a": {"channels": {"red": "slices"}}, "b": {"channels": {"red": {"path": "slices"}}}}
    config = configure(demo_copy, channels={"red": {"align": True}}, specimens=own)
    [warning] = warnings_of(pellucid("check", config))
    assert "channels.red is a path alone, which drops the shared align" in warning


def test_init_prints_one_screen_of_the_same_settings(pellucid, demo):
    short, whole = (pellucid("init", demo / "slices", *more).stdout for more in ([], ["--all"]))
    assert len(short.splitlines()) <= 24 < len(whole.splitlines())
    assert yaml.safe_load(short) == {
        key: keys for key, keys in yaml.safe_load(whole).items() if keys
    }
