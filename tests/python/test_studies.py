"""The twins of `collect`, `compare`, `figure`, `warp` and `stitch` match the commands."""

import shutil

import numpy as np
import pandas as pd
import pytest
import tifffile

import pellucid


def test_a_comparison_opens_with_its_tables_and_maps(demo_study):
    folder = demo_study / "comparison"
    comparison = pellucid.open(folder)
    assert isinstance(comparison, pellucid.Comparison)
    np.testing.assert_array_equal(comparison.regions["q"], pd.read_csv(folder / "regions.csv")["q"])
    name = "cells_per_mm3/t_treated_vs_control"
    t = comparison.maps[name]
    np.testing.assert_array_equal(t, tifffile.imread(folder / f"maps/{name}.tif"))
    peak = comparison.clusters.iloc[0]
    voxel = tuple(round(peak[axis] / 160) for axis in ("ap", "dv", "ml"))
    assert t[voxel] == pytest.approx(peak["peak_t"], rel=1e-4)
    _, _, labels, structures = comparison.atlas()
    assert structures["acronym"][labels[voxel]] == peak["acronym"]


def test_a_comparison_of_release_0_2_opens(demo_study, tmp_path):
    folder = shutil.copytree(demo_study / "comparison", tmp_path / "old")
    for name in ("comparison.json", "values.csv", "clusters.csv", "store/compared_atlas.h5"):
        (folder / name).unlink()
    old = pellucid.open(folder)
    assert len(old.specimens) == 10
    expected = tifffile.imread(folder / "maps/jacobian/mean_control.tif")
    np.testing.assert_array_equal(old.maps["jacobian/mean_control"], expected)
    with pytest.raises(pellucid.InputError, match="compare` again"):
        pellucid.figure(old, tmp_path / "f.svg", "cells_count")


def test_collect_compare_and_figure(command, demo_study, tmp_path):
    study = demo_study / "study.yaml"
    table = pellucid.collect(tmp_path / "all.csv", study, {"specimen.traits.lab": "NA"})
    assert table["specimen"].nunique() == 10
    options = {"model": "~ group", "measures": "cells_count", "exclude": ["control2"]}
    of_brains = pellucid.compare(tmp_path / "a", study, {"compare.permutations": 0}, **options)
    table["group"] = table["group"].replace({"control": "-/-"})
    of_table = pellucid.compare(tmp_path / "b", table, **options)
    np.testing.assert_allclose(of_table.regions["p"], of_brains.regions["p"], rtol=1e-4)
    assert set(of_table.regions["group_a"]) == {"-/-"}
    assert list(of_table.specimens.query("used == 'no'")["specimen"]) == ["control2"]

    ours = pellucid.figure(of_brains, tmp_path / "a.svg", "cells_count", ap=6500, limits=(-1, 2))
    words = ("--measure", "cells_count", "--ap", "6500", "--range", "-1,2")
    command("figure", tmp_path / "a", tmp_path / "b.svg", *words)
    assert ours.read_text() == (tmp_path / "b.svg").read_text()
    with pytest.raises(pellucid.InputError, match="no animal has"):
        pellucid.compare(tmp_path / "c", study, model="~ sex")


def test_warp(demo, labels, tmp_path):
    files = demo / "demo.yaml", demo / "atlas/annotation.tif", tmp_path / "out.tif"
    warped = tifffile.imread(pellucid.warp(*files, "specimen", labels=True))
    assert np.mean(warped == labels) > 0.999


def test_stitch(demo_tiles, tmp_path):
    positions = pellucid.stitch(demo_tiles / "tiles", tmp_path / "fused.tif")
    true = pd.read_csv(demo_tiles / "true_tiles.csv", index_col="tile")
    assert np.ptp((positions - true).to_numpy(), axis=0).max() < 0.3
    image = pellucid.open(demo_tiles / "results-tiles").image[:]
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "fused.tif"), image)
