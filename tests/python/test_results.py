"""Opened results agree with the files that the command wrote."""

import base64
import io
import pickle
import re
import shutil
import tarfile

import dask.array
import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image

import pellucid


def test_results_are_the_commands(results, demo, raw, labels):
    assert results.verdict == results.summary["verdict"] == "good"
    pd.testing.assert_frame_equal(results.regions, pd.read_csv(demo / "results" / "regions.csv"))
    assert (results.labels.shape, results.labels.dtype) == (labels.shape, np.uint32)
    np.testing.assert_array_equal(results.labels, labels)
    np.testing.assert_array_equal(results.channels["specimen"], raw)
    np.testing.assert_array_equal(results.hemispheres[:] > 0, results.labels != 0)
    np.testing.assert_array_equal(np.isfinite(results.uncertainty), labels > 0)
    with h5py.File(demo / "results" / "store" / "specimen.h5") as file:
        np.testing.assert_array_equal(results.image.pyramid[1], file["t00000/s00/1/cells"])
    coarse = results.labels.pyramid[1]
    centres = 2 * np.argwhere(coarse[:] > 0) + 0.5
    inside = np.all(centres < np.subtract(labels.shape, 0.5), axis=1)
    assert list(results.locate(centres[inside])["structure_id"]) == list(
        coarse[:][coarse[:] > 0][inside]
    )


def test_masks_are_lazy_volumes_and_tracks_are_tables(demo_tracing):
    results = pellucid.open(demo_tracing / "results-tracing")
    site, stack = results.segments["site"], results.stacks[results.segment_channels["site"]]
    assert (site.shape, site.dtype) == (stack.image.shape, np.uint8)
    mask = pickle.loads(pickle.dumps(site))[:]
    volume_mm3 = mask.sum() * np.prod(site.voxel_size_um) * 1e-9
    assert volume_mm3 == pytest.approx(results.regions["site_total_mm3"][0], 1e-4)
    assert np.percentile(stack.image[:][mask > 0], 5) > 400
    assert 8 * site.pyramid[1][:].sum() == pytest.approx(mask.sum(), rel=0.1)
    np.testing.assert_array_equal(site[60:70, 190:200, 150:170], mask[60:70, 190:200, 150:170])
    assert len(results.points["site"]) == 1

    track = results.tracks["probe1"]
    assert len(track.sites) == 192 and track.regions["entry_um"][0] == 0
    located = results.locate(track.sites)
    assert np.mean(located["structure_id"] == track.sites["structure_id"]) > 0.98


def test_the_template_lies_under_its_labels(results, demo, labels):
    template, annotation = (
        tifffile.imread(demo / "atlas" / f"{name}.tif") for name in ("template", "annotation")
    )
    warped, ids = results.template[:], np.unique(labels)
    means = [(np.median(warped[labels == i]), np.median(template[annotation == i])) for i in ids]
    assert np.corrcoef(np.transpose(means))[0, 1] > 0.95


def random_index(random, length):
    end = lambda: None if random.random() < 0.3 else int(random.integers(-length - 5, length + 5))  # noqa: E731
    if random.random() < 0.3:
        return int(random.integers(-length, length))
    return slice(end(), end(), [None, 1, 2, 7, -1, -3][random.integers(6)])


def test_any_index_means_what_it_does_in_numpy(results, raw, monkeypatch):
    monkeypatch.setattr("pellucid.volume.BLOCK", (16, 32, 40))
    random = np.random.default_rng(1)
    keys = [..., (..., 3), (None, 4, ..., None), (5, slice(None), [7, -1, 7]), raw[:, 50, 40] > 500]
    keys += [
        tuple(random_index(random, length) for length in raw.shape[: random.integers(1, 4)])
        for _ in range(300)
    ]
    for key in keys:
        np.testing.assert_array_equal(results.image[key], raw[key], strict=True)
    for key in (len(raw), (0, 0, 0, 0), ([1], [2]), (..., ...)):
        with pytest.raises(IndexError):
            results.image[key]


def test_dask_takes_volumes_on_threads_and_in_other_processes(results, labels):
    lazy = dask.array.from_array(results.labels, chunks=(24, 60, 80))
    np.testing.assert_array_equal(lazy.compute(), labels)
    assert (lazy > 0).sum().compute(scheduler="processes", num_workers=1) == np.sum(labels > 0)
    assert (
        pickle.loads(pickle.dumps(results.image.pyramid[1])).shape == results.image.pyramid[1].shape
    )


def test_points_are_mapped_as_the_command_maps_them(results, command, demo, tmp_path):
    voxels = np.random.default_rng(2).uniform(-3, results.labels.shape, (2000, 3)).round(3)
    voxels[0, 1] = np.nan
    pd.DataFrame(voxels, columns=list("zyx")).to_csv(tmp_path / "in.csv", index=False)
    command("points", demo / "demo.yaml", tmp_path / "in.csv", tmp_path / "out.csv")
    expected, located = pd.read_csv(tmp_path / "out.csv"), results.locate(voxels)
    assert list(located.columns) == list(expected.columns)
    for column in ("structure_id", "acronym", "hemisphere", "location"):
        assert list(map(str, located[column])) == list(map(str, expected[column]))
    atlas_um = results.to_atlas(voxels)
    np.testing.assert_allclose(atlas_um, expected[["ap", "dv", "ml"]], atol=1e-3)
    inside = (expected["location"] == "brain").to_numpy()
    np.testing.assert_allclose(results.to_specimen(atlas_um[inside]), voxels[inside], atol=0.2)

    np.testing.assert_array_equal(results.to_atlas(expected[["x", "y", "z"]]), atlas_um)
    np.testing.assert_array_equal(results.to_atlas(list(voxels[5])), atlas_um[5])
    assert results.to_atlas([]).shape == (0, 3) and results.locate([]).empty
    with pytest.raises(pellucid.InputError, match="z, y, x"):
        results.to_atlas(voxels.T)


def test_the_first_releases_results_open_without_their_inputs(repository, tmp_path):
    with tarfile.open(repository / "tests" / "fixtures" / "results-0.1.0.tar.xz") as archive:
        archive.extractall(tmp_path / "old")
    folder = shutil.move(tmp_path / "old" / "results", tmp_path / "moved")
    old = pellucid.results.Results(folder)
    np.testing.assert_array_equal(old.labels, tifffile.imread(folder / "labels.tif"))
    np.testing.assert_array_equal(
        old.channels["red"], tifffile.imread(tmp_path / "old" / "brain.tif")
    )
    pd.testing.assert_frame_equal(old.regions, pd.read_csv(folder / "regions.csv"))
    cells = old.points["cells"]
    np.testing.assert_allclose(old.to_atlas(cells), cells[["ap", "dv", "ml"]], atol=1e-3)
    assert np.isnan(old.uncertainty).all() and "<img" in old._repr_html_()


def test_a_specimen_of_a_study_finds_the_shared_atlas(demo_study):
    animal = pellucid.open(demo_study / "study" / "treated1")
    counted = (animal.points["cells"]["location"] == "brain").sum()
    assert counted == animal.regions["cells_total_count"][0] > 1000
    with pytest.raises(pellucid.InputError, match="one specimen's folder"):
        pellucid.open(demo_study / "study")


def test_a_half_redone_folder_is_not_opened_as_a_mixture(command, demo_copy):
    folder, change = demo_copy / "results", ["--set", "specimen.coverage=left"]
    before = pellucid.open(folder)
    command("run", demo_copy / "demo.yaml", *change, "--until", "align")
    with pytest.raises(pellucid.InputError, match="no finished registration"):
        pellucid.open(folder)
    command("run", demo_copy / "demo.yaml", "--from", "align", "--until", "register")
    with pytest.raises(pellucid.InputError, match="no regions.csv"):
        _ = pellucid.open(folder).regions
    assert len(before.regions) > 10 and before.labels[20].any()
    with pytest.raises(pellucid.Error, match="run again"):
        pickle.loads(pickle.dumps(before.labels))
    with pytest.raises(pellucid.InputError, match="not a results folder"):
        pellucid.open(demo_copy)


def test_a_notebook_gets_the_verdict_and_three_sections(demo, tmp_path):
    page = pellucid.open(shutil.copytree(demo / "results", tmp_path / "<b>&"))._repr_html_()
    assert ">good<" in page and "&lt;b&gt;&amp;" in page
    pictures = [base64.b64decode(text) for text in re.findall('base64,([^"]+)', page)]
    coronal, horizontal, sagittal = (Image.open(io.BytesIO(png)) for png in pictures)
    assert (coronal.width, coronal.height) == (horizontal.width, sagittal.height)
    red, _, blue = np.moveaxis(np.asarray(coronal, int), 2, 0)
    assert 0.01 < np.mean(red > blue) < 0.2
