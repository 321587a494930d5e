"""`pellucid segment`."""

import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
import tifffile
from flow_support import read_rows, save, write_rows
from scipy import ndimage, spatial

VOXEL = ["--voxel-size", 4, 2, 2]
FIBRES = ["--shape", "fibres", "--width-um", 6]


@pytest.fixture
def segment(pellucid, tmp_path):
    """Returns the mask, or the message of a refusal."""

    def run(image, *options, status=0):
        tifffile.imwrite(tmp_path / "stack.tif", image, photometric="minisblack")
        words = ["segment", "stack.tif", "mask.tif", *VOXEL, *options]
        process = pellucid(*words, status=status, cwd=tmp_path)
        assert not list(tmp_path.glob(".*"))
        return process.stderr if status else tifffile.imread(tmp_path / "mask.tif")

    return run


def patches(seed, shape=(12, 96, 96), share=0.1):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), (1, 2, 2))
    return field > np.quantile(field, 1 - share)


def noisy(light, seed=0):
    return (100 + np.random.default_rng(seed).poisson(light)).astype("u2")


def overlap(found, truth):
    return 2 * (truth & (found > 0)).sum() / (truth.sum() + (found > 0).sum())


@pytest.mark.parametrize("share", [0.02, 0.1, 0.3])
def test_objects_are_scipys_connected_pieces(segment, tmp_path, share):
    given = np.random.default_rng(1).random((40, 70, 90)) < share
    np.testing.assert_array_equal(segment(given.view("u1"), "--given", "--objects", "o.csv"), given)
    labels, count = ndimage.label(given, np.ones((3, 3, 3)))
    centres = ndimage.center_of_mass(given, labels, range(1, count + 1))
    expected = np.column_stack([centres, 16 * np.bincount(labels.ravel())[1:]])
    found = np.loadtxt(tmp_path / "o.csv", delimiter=",", skiprows=1, ndmin=2)[:, :4]
    assert len(found) == count
    # Places are written to thousandths, and volumes to six digits.
    for table in found, expected:
        table[:, 3] = 200 * np.log(table[:, 3])
    assert spatial.KDTree(found).query(expected)[0].max() < 0.002


def test_a_threshold_follows_the_background(segment):
    truth = patches(2, share=0.03)
    ramp = np.linspace(300, 900, truth.shape[2])
    found = segment(noisy(ramp + 400 * truth), "--threshold", 200)
    assert overlap(found, truth) > 0.98
    cropped = segment(noisy(ramp + 400 * truth), "--threshold", 200, "--crop", "3:9,10:,:50")
    np.testing.assert_array_equal(cropped, found[3:9, 10:, :50])


def test_a_threshold_fills_wide_objects_or_asks_for_their_width(pellucid, tmp_path):
    radius = np.hypot(*np.ogrid[-200:200, -200:200])
    for pixels, width, is_filled in [
        (25, [], True),
        (70, [], False),
        (70, ["--width-um", 250], True),
    ]:
        save(
            tmp_path / "stack.tif", noisy(np.tile(np.where(radius < pixels, 1200, 200), (6, 1, 1)))
        )
        words = ["segment", "stack.tif", "mask.tif", *VOXEL, "--threshold", 500, *width]
        assert ("their own background" in pellucid(*words, cwd=tmp_path).stderr) != is_filled
        found = tifffile.imread(tmp_path / "mask.tif")[3]
        assert (overlap(found, radius < pixels) > 0.95) == is_filled


def test_other_programs_masks_are_read_or_refused(segment):
    truth = patches(3)
    soft = ndimage.gaussian_filter(truth.astype("f4"), 0.8)
    numbered = ndimage.label(truth)[0]
    for given, expected in [
        (255 * truth.astype("u1"), truth),
        (numbered.astype("u2"), truth),
        (numbered.astype("u1"), truth),
        (np.where(truth, 255 - numbered, 0).astype("u1"), truth),
        (655 * np.floor(100 * soft).astype("u2"), np.floor(100 * soft) > 50),
        (soft, soft >= 0.5),
        ((255 * soft).astype("u1"), 255 * soft >= 128),
        ((65535 * soft).astype("u2"), 65535 * soft >= 32768),
    ]:
        np.testing.assert_array_equal(segment(given, "--given"), expected, str(given.dtype))
    classes = 2 - truth.astype("u1")
    assert "has the values 1, 2" in segment(classes, "--given", status=2)
    np.testing.assert_array_equal(segment(classes, "--given", "--label", 1), truth)
    assert "many values from 0 to" in segment((100 * soft).astype("u1"), "--given", status=2)
    assert "no probabilities" in segment(10 * soft - 5, "--given", status=2)
    np.testing.assert_array_equal(segment(soft, "--given", "--threshold", 0.25), soft >= 0.25)


@pytest.mark.parametrize("order", ["zyxc", "tczyx"])
def test_a_class_is_chosen_among_ilastiks_probabilities(pellucid, tmp_path, order):
    soft = ndimage.gaussian_filter(patches(6).astype("f4"), 0.8)
    with h5py.File(tmp_path / "classes.h5", "w") as file:
        classes = np.stack([1 - soft, soft], order.removeprefix("t").index("c"))
        data = file.create_dataset(
            "exported_data", data=classes[None] if "t" in order else classes, chunks=True
        )
        data.attrs["axistags"] = json.dumps({"axes": [{"key": key} for key in order]})

    def messages(*options, status=0):
        words = ["segment", "classes.h5", "mask.tif", "--given", *VOXEL, *options]
        return pellucid(*words, status=status, cwd=tmp_path).stderr

    assert "holds 2 channels" in messages(status=2)
    assert "has no label 1" in messages("--channel", 1, "--label", 1, status=2)
    assert "are not exchanged" in messages("--channel", 0)
    assert "Warning" not in messages("--channel", 1)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "mask.tif"), soft >= 0.5)


def test_scribbles_teach_what_no_shape_would_find(segment, tmp_path):
    holes = patches(4)
    image = noisy(ndimage.gaussian_filter(np.where(holes, 150.0, 400.0), (0, 0.7, 0.7)))
    labels = np.zeros(holes.shape, "u1")
    labels[5] = 1 + holes[5]
    save(tmp_path / "labels.tif", labels, "u1")
    found = segment(image, "--scribbles", "labels.tif")
    assert overlap(found, holes) > 0.9

    strokes = np.random.default_rng(0).permutation(np.argwhere(labels))
    rows = [{"label": labels[z, y, x], "x": x, "y": y, "z": z} for z, y, x in strokes]
    write_rows(tmp_path / "strokes.csv", rows, delimiter=";")
    np.testing.assert_array_equal(segment(image, "--scribbles", "strokes.csv"), found)

    unrelated = np.where(labels > 0, 1 + (np.random.default_rng(5).random(holes.shape) < 0.5), 0)
    for painted, cure in [
        (labels == 1, "0 voxels of signal, but scribbles need both classes"),
        (3 * labels, "Paint background with 1 and signal with 2"),
        (labels[:, :50], "Paint them over the whole stack"),
        (unrelated, "it has learnt nothing"),
    ]:
        save(tmp_path / "labels.tif", painted, "u1")
        assert cure in segment(image, "--scribbles", "labels.tif", status=2)


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        (["--shape", "fibres", "--width-um", 1], "which is 2 µm or more"),
        (["--shape", "blobs", "--width-um", 3], "which is 4 µm or more"),
        (["--shape", "blobs", "--width-um", 500], "Check both sizes"),
        (["--shape", "fibres"], "give --shape and --width-um"),
        ([*FIBRES, "--label", 1], "only a given mask"),
        (["--threshold", 9, "--background", "stack.tif"], "only where the shape decides"),
        ([*FIBRES, "--objects", "stack.tif"], "stack.tif"),
    ],
)
def test_mistakes_are_refused_with_their_cure(segment, tmp_path, options, cure):
    assert cure in segment(noisy(np.full((8, 64, 64), 100)), *options, status=2)
    assert not (tmp_path / "mask.tif").exists()


def test_noise_and_a_blank_have_no_signal(segment, tmp_path):
    for image in noisy(np.full((16, 128, 128), 30)), np.zeros((4, 40, 40), "f4"):
        assert not segment(image, *FIBRES).any()
        assert not segment(image, "--shape", "blobs", "--width-um", 12, "--objects", "o.csv").any()
        assert read_rows(tmp_path / "o.csv") == []


def test_what_people_drew_is_found(pellucid, shared):
    words = [sys.executable, shared / "bench" / "drawn_signals.py", pellucid.path]
    scores = json.loads(subprocess.run(words, capture_output=True, check=True).stdout)
    assert scores["axons"] >= 0.75
    assert np.mean(scores["vessels"]) >= 0.85
