"""Positions, light and the verdict on seams, against tiles that were cut from a known volume."""

import itertools
import json
import re
import subprocess
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
import tifffile
from scipy import ndimage
from tiles_support import EXACT, VOXEL_UM, Stitched, cut, laid_together, tiling, tissue

VOLUME = tissue()


@pytest.fixture
def stitch(pellucid, tmp_path):
    return lambda tiles, *words, **options: Stitched(
        pellucid, tiling.write_fiji(tmp_path / "tiles", tiles, VOXEL_UM), *words, **options
    )


@pytest.mark.parametrize(
    "axes", [f"{a}{y} {b}{x}" for a, b, (y, x) in itertools.product("+-", "+-", ["yx", "xy"])]
)
def test_any_way_of_the_stages_axes(stitch, axes):
    tiles = cut(VOLUME, axes=axes)
    stitched = stitch(tiles)
    assert stitched.error(tiles) < 0.25 and stitched.shading(tiles, VOLUME) < 0.02
    assert (f"layout's {axes}." in stitched.said) == (axes != "+y +x")
    assert "Warning" not in stitched.said and "drift" not in stitched.said


@pytest.mark.parametrize(
    "stage", [{"overlap": 0.05, "jitter": (1, 2, 2)}, {"pitch": 1.03}, {"pitch": 0.88}], ids=str
)
def test_thin_overlaps_and_wrong_pitches(stitch, stage):
    tiles = cut(tissue((12, 400, 400)), grid=(2, 2), **stage)
    assert stitch(tiles).error(tiles) < 0.3


def test_empty_tiles_are_placed_by_the_stages_true_pitch(stitch):
    volume = tissue((12, 190, 520))
    volume[:, :, 230:] = 0
    tiles = cut(volume, grid=(2, 6), pitch=0.93, jitter=(0, 0.3, 0.3))
    stitched = stitch(tiles)
    # As stated, the last column would be 25 pixels off.
    assert stitched.error(tiles) < 1.5
    assert "placed by the stage" in stitched.said and "Warning" not in stitched.said


def test_sparse_cells_alone(stitch):
    cells = np.zeros((16, 300, 440))
    cells[tuple(np.random.default_rng(1).integers(0, cells.shape, (150, 3)).T)] = 12000
    tiles = cut(ndimage.gaussian_filter(cells, (0.7, 1.5, 1.5)))
    assert stitch(tiles).error(tiles) < 0.3


def test_a_cameras_own_pattern_is_no_evidence(stitch):
    tiles = cut(0 * VOLUME, pitch=1)
    random, (_, rows, columns) = np.random.default_rng(2), tiles.stacks[0].shape
    pattern = (
        random.integers(0, 9, (rows, 1))
        + random.integers(0, 9, columns)
        + 500 * (random.random((rows, columns)) < 0.002)
    )
    stitched = stitch(
        replace(tiles, stacks=[(stack + pattern).astype("u2") for stack in tiles.stacks])
    )
    np.testing.assert_allclose(stitched.positions, tiles.stated, atol=1e-3)
    assert "No two tiles match" in stitched.said


@pytest.mark.parametrize("depth", [42, 122])
def test_drift_is_followed(stitch, depth):
    volume = tissue((depth, 170, 180))
    tiles = cut(volume, grid=(2, 2), drift=4, jitter=(0, 2, 2), vignette=0, gains=0)
    stitched = stitch(tiles, "--flat-field", "none")
    assert "drift" in stitched.said and "Warning" not in stitched.said
    # In the last plane, each tile's own part lies at one and the same shift from the volume.
    size, shifts = np.array(tiles.stacks[0].shape[1:]), []
    for position in stitched.positions:
        first = (position[1:] + size / 2 - 15).astype(int)
        part = stitched.voxels[-1, first[0] : first[0] + 30, first[1] : first[1] + 30]
        windows = np.lib.stride_tricks.sliding_window_view(volume[-1], part.shape)
        misfits = (windows - part).var(axis=(2, 3))
        shifts.append(np.unravel_index(misfits.argmin(), misfits.shape) - first)
    assert (
        np.ptp(shifts, axis=0).max() <= 1
        and np.ptp(tiles.corners[:, -1] - tiles.corners[:, 0], axis=0).max() > 3
    )


def test_a_link_that_contradicts_the_rest_is_dropped_and_named(stitch):
    tiles = cut(tissue((12, 260, 260)), grid=(3, 3))
    stacks = [stack.copy() for stack in tiles.stacks]
    # The middle of one side alone, so that the other seams stay true.
    stacks[4][:, 25:-25, -34:] = tiles.stacks[4][:, 32:-18, -34:]
    stacks[5][:, :25, :34], stacks[5][:, -25:, :34] = 110, 110
    stitched = stitch(replace(tiles, stacks=stacks))
    assert stitched.error(tiles) < 0.3
    residual = re.search(r"'c488_tile04.tif' and 'c488_tile05.tif' \((\S+) voxels\)", stitched.said)
    assert float(residual[1]) == pytest.approx(7, abs=0.15) and "1 of the 12" in stitched.said


@pytest.mark.parametrize(
    ("fault", "words"), [("stranger", "different things"), ("blank", "is blank")]
)
def test_a_wrong_tile_is_named_and_kept(stitch, fault, words):
    tiles = cut(VOLUME)
    stacks = tiles.stacks.copy()
    stacks[0] = cut(tissue(seed=5) * (fault == "stranger")).stacks[0]
    stitched = stitch(replace(tiles, stacks=stacks))
    assert words in stitched.said and "'c488_tile00.tif' and 'c488_tile01.tif'" in stitched.said
    assert stitched.error(tiles, slice(1, None)) < 0.25
    assert stitched.voxels[4:-4, 15:40, 15:40].mean() == pytest.approx(
        stacks[0][4:-4, 15:40, 15:40].mean(), rel=0.2
    )


def test_tilted_light_is_told_from_the_gains(stitch):
    tiles = cut(VOLUME, tilt=0.2, gains=0.02)
    assert stitch(tiles).shading(tiles, VOLUME) < 0.02
    assert stitch(tiles, "--flat-field", "none").shading(tiles, VOLUME) > 0.08


@pytest.mark.parametrize(("grid", "given"), [((2, 2), False), ((2, 5), True)])
def test_a_tilt_does_not_make_one_half_the_brighter(stitch, tmp_path, grid, given):
    """Neither on a small grid, nor under a flat field that lacks it."""
    tiles = cut(VOLUME, grid=grid, tilt=0.08, gains=0, vignette=0, whole_voxels=True)
    tifffile.imwrite(tmp_path / "flat.tif", np.ones(tiles.stacks[0].shape[1:], "f4"))
    fused = stitch(tiles, "--flat-field", tmp_path / "flat.tif" if given else "auto").voxels
    true = laid_together(cut(VOLUME, grid=grid, **EXACT))
    gain = ((fused - 110.0) / (true - 110.0))[3:-3, 10:-10, 10:-10]
    assert gain[..., :60].mean() == pytest.approx(gain[..., -60:].mean(), rel=0.02)


def test_planes_that_lie_far_apart_and_planes_that_are_alike(stitch):
    unrelated = np.stack([tissue((8, 170, 250), seed)[4] for seed in range(14)])
    tiles = cut(unrelated, whole_voxels=True)
    assert stitch(tiles).error(tiles) < 0.25
    swapped = [tiles.stacks[number] for number in (0, 1, 5, 3, 4, 2)]
    assert "different things" in stitch(replace(tiles, stacks=swapped)).said
    tiles = cut(np.repeat(VOLUME[:1], 60, axis=0), jitter=(0, 3, 3))
    stitched = stitch(tiles)
    assert stitched.error(tiles) < 0.4 and "Warning" not in stitched.said


def test_a_flat_field_of_ones_own(pellucid, stitch, tmp_path):
    """Its ripples lie within a tile, where no overlap shows them."""
    tiles = cut(VOLUME, vignette=0)
    flat = np.ones(tiles.stacks[0].shape[1:], "f4")
    flat[30:60, 35:65] = 0.6
    tiles = replace(
        tiles, stacks=[(110 + (stack - 110.0) * flat).astype("u2") for stack in tiles.stacks]
    )
    tifffile.imwrite(tmp_path / "flat.tif", 3000 * flat)
    assert stitch(tiles).shading(tiles, VOLUME) > 0.08
    assert stitch(tiles, "--flat-field", tmp_path / "flat.tif").shading(tiles, VOLUME) < 0.02
    for wrong, words in ((flat[1:], "needs one plane"), (0 * flat, "above zero")):
        tifffile.imwrite(tmp_path / "flat.tif", wrong)
        said = pellucid(
            "stitch",
            tmp_path / "tiles",
            tmp_path / "a.h5",
            "--flat-field",
            tmp_path / "flat.tif",
            status=2,
        ).stderr
        assert words in said and "flat.tif" in said


def test_each_side_gives_the_columns_in_which_it_is_the_sharper(pellucid, tmp_path):
    """The left sheet blurs the volume's right half, and the right sheet its left half."""
    blurred, is_left = ndimage.gaussian_filter(VOLUME, (0, 2, 2)), np.arange(VOLUME.shape[2]) < 122
    names = []
    for side in (0, 1):
        tiles = cut(np.where(is_left == (side == 0), VOLUME, blurred), **EXACT)
        names += tiling.write_mesospim(tmp_path / "tiles", tiles, VOXEL_UM, side=side)[1]
    stitched = Stitched(pellucid, (tmp_path / "tiles", names), "--flat-field", "none")
    sharp = laid_together(cut(VOLUME, **EXACT))
    assert stitched.voxels.shape == sharp.shape and "Placed 8 tiles" in stitched.said
    assert np.mean(stitched.voxels == sharp) > 0.93


def test_the_blend_is_narrow_and_has_no_step(stitch):
    tiles = cut(np.zeros((3, 100, 700)), grid=(1, 2), pitch=1, jitter=(0, 0, 0), **EXACT)
    tiles = replace(tiles, stacks=[tiles.stacks[0] * 0 + 1000, tiles.stacks[1] * 0 + 2000])
    row = stitch(tiles, "--as-stated", "--flat-field", "none").voxels[1, 50].astype(int)
    mixed = np.flatnonzero((row > 1100) & (row < 1900))
    assert 4 <= len(mixed) <= 8 and mixed.mean() == pytest.approx(349.5, abs=1)
    assert np.diff(row).min() >= 0 and np.diff(row).max() < 200


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
def test_other_types_keep_theirs(stitch, dtype):
    tiles = cut(VOLUME, **EXACT)
    scaled = [
        (stack // 16 - 30 * (dtype == "i2")).astype(dtype) for stack in np.int32(tiles.stacks)
    ]
    stitched = stitch(replace(tiles, stacks=scaled), "--flat-field", "none")
    assert stitched.voxels.dtype == dtype
    expected = laid_together(tiles).astype("i4")
    np.testing.assert_allclose(
        stitched.voxels, np.where(expected > 0, expected // 16 - 30 * (dtype == "i2"), 0), rtol=1e-6
    )


def test_single_planes_and_a_single_tile(stitch):
    tiles = cut(VOLUME[:1], jitter=(0, 3, 3))
    assert stitch(tiles).error(tiles) < 0.3
    tiles = cut(VOLUME, grid=(1, 1))
    np.testing.assert_array_equal(stitch(tiles).voxels, tiles.stacks[0])


@pytest.mark.slow
def test_threads_and_ranks_give_the_same_file(pellucid, tmp_path):
    path, _ = tiling.write_fiji(
        tmp_path, cut(tissue((70, 170, 250)), axes="-y +x", drift=3), VOXEL_UM
    )
    results = []
    for ranks, threads in ((1, 1), (1, 3), (3, 1)):
        out = tmp_path / f"{ranks}-{threads}.h5"
        pellucid("stitch", path, out, "--set", f"resources.threads={threads}", ranks=ranks)
        with h5py.File(out) as file:
            results.append(file["t00000/s00/0/cells"][()])
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])


@pytest.mark.slow
def test_real_tissue(pellucid, shared):
    words = [sys.executable, shared / "bench" / "tiles.py", pellucid.path, "--seed", "4"]
    printed = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    scores = [json.loads(line) for line in printed.splitlines()]
    assert len(scores) == 2
    assert all(s["worst_error_voxels"] <= 0.5 and s["shading_left"] <= 0.03 for s in scores)


@pytest.mark.slow
def test_a_brains_slanted_surface_is_neither_drift_nor_a_bad_seam(stitch, shared):
    planes = sorted((shared / "data" / "specimens" / "two-photon").glob("*.tif*"))
    brain = np.pad(tifffile.imread(planes).astype("f4"), [(2, 2), (6, 12), (6, 16)], mode="edge")
    tiles = tiling.cut(brain, tiling.Stage(grid=(2, 3), jitter=(1, 3, 3), whole_voxels=True), 12)
    stitched = stitch(tiles)
    assert stitched.error(tiles) < 0.25
    assert "Warning" not in stitched.said and "drift" not in stitched.said
