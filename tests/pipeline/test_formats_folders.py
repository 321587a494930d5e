"""Folders that hold more than one channel's planes, and planes that are named by position."""

import json

import numpy as np
import pytest
import tifffile
from formats_support import noise

VOLUME = noise((6, 24, 36))


def put(file, image, **options):
    file.parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(file, image, photometric="minisblack", **({"metadata": None} | options))


def put_planes(folder, name="{:03}.tif".format, volume=VOLUME):
    for z, plane in enumerate(volume):
        put(folder / name(z), plane)
    return folder


@pytest.mark.parametrize(
    "pattern, first, step",
    [
        ("{}.tif", -120, 5),
        ("{}.tif", -10, 5),
        ("{}.tif", -5, 1),
        ("{:06}.tif", -300, 20),
        ("{:.1f}.tif", -7.5, 2.5),
        ("brain_{}.tif", -120, 5),
        ("brain_{:.2f}.tif", -5, 2.5),
        ("z{}.tif", -10, 5),
        ("z{:+}um.tif", -10, 5),
        ("Z={}_C01.tif", -60, 2),
        ("41000_-52000_{:06}.tif", -100, 20),
        ("img-{:03}.tif", 0, 1),
        ("img-{:03}.tif", 10, 10),
        ("z-{:04}.tif", 117, 1),
        ("a_-{:04}.tif", 0, 1),
    ],
)
def test_planes_go_by_their_signed_positions(reader, tmp_path, pattern, first, step):
    reader.expect(put_planes(tmp_path, lambda z: pattern.format(first + z * step)), VOLUME)


def test_a_dash_that_may_be_a_minus_is_refused(reader, tmp_path):
    assert "minus" in reader.refusal(put_planes(tmp_path, lambda z: f"z{5 * z - 120}.tif"))


@pytest.mark.parametrize(
    "name", ["Ex_561_MIP_stitched", "max_projection", "561 flat", "561_downsampled"]
)
def test_projections_and_smaller_copies_are_no_channels(reader, tmp_path, name):
    put_planes(tmp_path / "Ex_488", volume=VOLUME[::-1])
    put_planes(tmp_path / "Ex_561")
    put_planes(tmp_path / name, volume=VOLUME[::2] if "down" in name else VOLUME[:1])
    assert reader.info(tmp_path)["channel_names"] == ["Ex_488", "Ex_561"]
    reader.expect(tmp_path, VOLUME, "--channel", "561")


@pytest.mark.parametrize(
    "fine, coarse",
    [
        ("RES(24x36x6)", "RES(12x18x3)"),
        ("level_0", "level_1"),
        ("10um", "20um"),
        ("brain", "brain_2x"),
    ],
)
def test_of_several_resolutions_the_finest_is_read(reader, tmp_path, fine, coarse):
    put_planes(tmp_path / fine)
    put_planes(tmp_path / coarse, volume=VOLUME[::2, ::2, ::2])
    reader.expect(tmp_path, VOLUME, "--channel", "0")


def test_a_channel_at_another_zoom_is_a_channel(reader, tmp_path):
    put_planes(tmp_path / "488", volume=VOLUME[:, ::2, ::2])
    put_planes(tmp_path / "561")
    assert reader.info(tmp_path)["channel_names"] == ["488", "561"]


@pytest.mark.parametrize(
    "pattern",
    [
        "41{0}000/41{0}000_520000/{1:06}.tif",
        "Ex_488/410000/410000_52{0}000/{1:06}.tif",
        "Tile{0}/{1}.tif",
        "a_UltraII[00 x 0{0}]_C00_Z{1:04}.tif",
        "X00{0}_Y001_Z{1}.tif",
    ],
)
def test_unstitched_tiles_are_refused(reader, tmp_path, pattern):
    for tile in range(2):
        put_planes(tmp_path, lambda z, tile=tile: pattern.format(tile, z))
    for options in ([], ["--channel", "0"]):
        assert "Stitch them" in reader.refusal(tmp_path, *options)


def put_series(folder, block):
    for z, y, x in np.ndindex(*(-(-n // b) for n, b in zip(VOLUME.shape, block, strict=True))):
        voxels = VOLUME[
            tuple(slice(i * b, (i + 1) * b) for i, b in zip((z, y, x), block, strict=True))
        ]
        z, y, x = (f"{500 * i - 500:06}" for i in (z, y, x))
        put(folder / y / f"{y}_{x}" / f"{y}_{x}_{z}.tif", voxels, compression="zlib")
    return folder


@pytest.mark.parametrize("block", [(4, 10, 16), (1, 10, 36), (4, 24, 36), (6, 7, 10)])
def test_terastitchers_blocks_are_one_volume(reader, tmp_path, block):
    put_series(tmp_path / "RES(24x36x6)", block)
    put_planes(tmp_path / "RES(12x18x3)", volume=VOLUME[::2, ::2, ::2])
    reader.expect(tmp_path, VOLUME)


def test_a_series_that_lacks_a_block_or_a_row_is_refused(reader, tmp_path):
    series = put_series(tmp_path / "RES(24x36x6)", (4, 10, 16))
    last_row = sorted(series.glob("000500/*/*.tif"))
    last_row.pop().unlink()
    assert "do not fill" in reader.refusal(series)
    for file in last_row:
        file.unlink()
    assert "add up to 6 × 20 × 36" in reader.refusal(series)


@pytest.mark.parametrize(
    "metadata, folder, size",
    [
        ({"sample_metadata": {"um_per_pix": 1.8, "z_step_um": 5}}, "Ex_488", [5, 1.8, 1.8]),
        (
            {
                "session_config": {"µm/pix": "1.8", "z_step_um": ""},
                "sample_metadata": {"z_step_um": 5},
            },
            "Ex_488",
            [5, 1.8, 1.8],
        ),
        ({"session_config": {"µm/pix": "1.8"}}, "Ex_488", None),
        ({"session_config": {"µm/pix": "1.8", "z_step_um": 5}}, "Ex_488_downsampled", None),
    ],
)
def test_a_voxel_size_is_whole_and_the_planes_own_or_absent(
    reader, tmp_path, metadata, folder, size
):
    (tmp_path / "metadata.json").write_text(json.dumps(metadata))
    assert reader.info(put_planes(tmp_path / folder))["voxel_size_um"] == size


def test_a_z_step_that_imagej_only_implies_is_named_and_yields_to_a_sidecar(reader, tmp_path):
    stack = tmp_path / "brain.tiff"
    put(stack, VOLUME, imagej=True, resolution=(0.5, 0.5), metadata={"axes": "ZYX", "unit": "um"})
    reader.voxels(stack)
    assert "gives no z step" in reader.messages
    (tmp_path / "brain.tiff_meta.txt").write_text("[Pixelsize in um] 2\n[z_stepsize] 5\n")
    assert reader.info(stack)["voxel_size_um"] == [5, 2, 2]


@pytest.mark.parametrize(
    "sensor, size", [((23, 37), [5, 2, 2]), ((46, 74), None), ((30, 40), [5, 2, 2])]
)
def test_mesospim_frames_that_are_smaller_than_their_sensor(pellucid, tmp_path, sensor, size):
    tifffile.imwrite(tmp_path / "a.btf", noise(), bigtiff=True, photometric="minisblack")
    fields = {"Pixelsize in um": 2, "z_stepsize": 5, "x_pixels": sensor[0], "y_pixels": sensor[1]}
    (tmp_path / "a.btf_meta.txt").write_text("".join(f"[{k}] {v}\n" for k, v in fields.items()))
    done = pellucid("info", tmp_path / "a.btf", "--json")
    assert json.loads(done.stdout)["voxel_size_um"] == size
    assert ("for a sensor of" in done.stderr) == (sensor != (23, 37))
