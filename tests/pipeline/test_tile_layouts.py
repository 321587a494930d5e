"""Each layout of tiles is read, and what is wrong with one is named."""

import json
import shutil
import struct
from dataclasses import replace

import h5py
import numpy as np
import pytest
import tifffile
import yaml
from tiles_support import EXACT, VOXEL_UM, Stitched, cut, laid_together, tiling, tissue

TILES = cut(tissue(), **EXACT)
WHOLE = laid_together(TILES)
UNCHANGED = ["--flat-field", "none"]


def write_terastitcher(folder, tiles, voxel_um):
    """Blocks of planes, and the path of another machine."""
    names, stacks = [], ""
    for (row, column), stack, (_, y, x) in zip(
        tiles.cells, tiles.stacks, tiles.stated, strict=True
    ):
        names.append(f"{row}/{row}_{column}")
        for first in (0, 9):
            tiling.write_stack(
                folder / names[-1] / f"b_{first * 50:06}.tif", stack[first : first + 9]
            )
        stacks += (
            f'<Stack ROW="{row}" COL="{column}" ABS_V="{y:.0f}" ABS_H="{x:.0f}" ABS_D="0" '
            f'DIR_NAME="{names[-1]}" Z_RANGES="[0,{len(stack)})" IMG_REGEX=""/>'
        )
    (folder / "xml_import.xml").write_text(
        '<?xml version="1.0"?><!DOCTYPE TeraStitcher SYSTEM "TeraStitcher.DTD"><TeraStitcher>'
        f'<stacks_dir value="D:\\scans"/><voxel_dims V="-2" H="2" D="5"/><STACKS>{stacks}</STACKS>'
        "</TeraStitcher>"
    )
    return folder / "xml_import.xml", names


def write_bigdataviewer(folder, tiles, voxel_um):
    """Two channels. The calibration acts first, so shifts along z are in pixels."""
    folder.mkdir()
    setups, registrations, count = "", "", len(tiles.stacks)
    with h5py.File(folder / "all.h5", "w") as file:
        for number in range(2 * count):
            stack, (z, y, x) = tiles.stacks[number % count], tiles.stated[number % count]
            file[f"s{number:02}/resolutions"] = [[1.0, 1, 1]]
            file.create_dataset(
                f"t00000/s{number:02}/0/cells",
                data=stack.view("i2") * (number < count),
                chunks=(4, 32, 32),
            )
            setups += (
                f"<ViewSetup><id>{number}</id><name>{number}</name><voxelSize><unit>um</unit>"
                "<size>2 2 5</size></voxelSize>"
                f"<attributes><channel>{number // count}</channel>"
                f"<tile>{number % count}</tile></attributes></ViewSetup>"
            )
            maps = (f"1 0 0 {x} 0 1 0 {y} 0 0 1 {2.5 * z}", "1 0 0 0 0 1 0 0 0 0 2.5 0")
            steps = "".join(f"<ViewTransform><affine>{m}</affine></ViewTransform>" for m in maps)
            registrations += f'<ViewRegistration setup="{number}">{steps}</ViewRegistration>'
    lasers = "".join(
        f"<Channel><id>{i}</id><name>{n} nm</name></Channel>" for i, n in enumerate((488, 640))
    )
    (folder / "all.xml").write_text(
        "<SpimData><SequenceDescription><ImageLoader><hdf5>all.h5</hdf5></ImageLoader><ViewSetups>"
        f'{setups}<Attributes name="channel">{lasers}</Attributes></ViewSetups>'
        "</SequenceDescription>"
        f"<ViewRegistrations>{registrations}</ViewRegistrations></SpimData>"
    )
    return folder / "all.xml", [str(number) for number in range(count)]


WRITERS = tiling.MICROSCOPES | {
    "Fiji": tiling.write_fiji,
    "TeraStitcher": write_terastitcher,
    "BigDataViewer": write_bigdataviewer,
}


def options_for(layout):
    return {"Fiji": ["--voxel-size", *VOXEL_UM], "BigDataViewer": ["--channel", 488]}.get(
        layout, []
    )


def refusal(pellucid, path, *options):
    out = path.parent / "refused.h5"
    said = pellucid("stitch", path, out, *options, status=2).stderr
    assert not out.exists() and "Placed" not in said
    return said


@pytest.mark.parametrize("layout", WRITERS)
def test_each_layout_gives_back_the_volume(pellucid, reader, tmp_path, layout):
    written = WRITERS[layout](tmp_path / "tiles", TILES, VOXEL_UM)
    stitched = Stitched(pellucid, written, *options_for(layout), *UNCHANGED)
    np.testing.assert_array_equal(stitched.voxels, WHOLE)
    assert stitched.error(TILES) < 0.1
    # The layout's own signs were right.
    assert "Warning" not in stitched.said and "advance" not in stitched.said
    assert json.loads(pellucid("info", stitched.file, "--json").stdout)["voxel_size_um"] == list(
        VOXEL_UM
    )
    assert "specimen.stitch" in reader.refusal(written[0])


@pytest.mark.parametrize("layout", ["Fiji", "BigDataViewer"])
def test_another_stitchers_positions_are_taken_as_they_are(pellucid, tmp_path, layout):
    stated = TILES.corners[:, 0] + 50
    stated[5, 2] += 4
    tiles = replace(TILES, stated=stated)
    stitched = Stitched(
        pellucid,
        WRITERS[layout](tmp_path / "tiles", tiles, VOXEL_UM),
        "--as-stated",
        *options_for(layout),
    )
    np.testing.assert_allclose(stitched.positions, stated - stated.min(axis=0), atol=1e-3)
    assert "2 of the 7 seams" in stitched.said and "(4.0 voxels)" in stitched.said


@pytest.mark.parametrize("layout", tiling.MICROSCOPES)
def test_a_microscopes_channels_are_chosen_by_name(pellucid, tmp_path, layout):
    folder, other = tmp_path / "tiles", replace(TILES, stacks=[stack + 7 for stack in TILES.stacks])
    WRITERS[layout](folder, TILES, VOXEL_UM)
    written = WRITERS[layout](folder, other, VOXEL_UM, 640)
    assert "2 channels" in refusal(pellucid, folder)
    name = "C01" if layout == "UltraMicroscope" else "640"
    np.testing.assert_array_equal(
        Stitched(pellucid, written, "--channel", name, *UNCHANGED).voxels, laid_together(other)
    )
    specimen = yaml.safe_load(pellucid("init", folder).stdout)["specimen"]
    assert specimen["stitch"] is True and specimen["voxel_size_um"] == list(VOXEL_UM)


def files_of(folder, name):
    """Those of the tile of that name, in the order of its planes."""
    start = name.partition("Z0000")[0]
    found = [
        file
        for file in folder.rglob("*")
        if file.is_file() and start in str(file.relative_to(folder))
    ]
    return sorted(found)


@pytest.mark.parametrize("layout", [*tiling.MICROSCOPES, "Fiji", "TeraStitcher"])
def test_a_missing_tile_is_named_or_left_as_a_gap(pellucid, tmp_path, layout):
    path, names = WRITERS[layout](tmp_path / "tiles", TILES, VOXEL_UM)
    for file in files_of(tmp_path / "tiles", names[4]):
        file.unlink()
    said = refusal(pellucid, path)
    assert "missing 1 tile" in said and "--gaps" in said
    assert {"mesoSPIM": "next to 'brain", "UltraMicroscope": "[01 x 01]"}.get(
        layout, names[4]
    ) in said
    stitched = Stitched(pellucid, (path, names[:4] + names[5:]), "--gaps", *UNCHANGED)
    seen = stitched.voxels > 0
    assert not seen[8, -20, 120] and 0.75 < seen.mean() < WHOLE.astype(bool).mean() - 0.05
    np.testing.assert_array_equal(stitched.voxels[seen], WHOLE[seen])


@pytest.mark.parametrize("layout", ["SmartSPIM", "UltraMicroscope", "TeraStitcher"])
def test_a_short_tile_is_named(pellucid, tmp_path, layout):
    path, names = WRITERS[layout](tmp_path / "tiles", TILES, VOXEL_UM)
    files_of(tmp_path / "tiles", names[0])[-1].unlink()
    assert f"'{names[0]}' is short" in refusal(pellucid, path)


def test_a_lost_plane_and_a_cut_file_are_named(pellucid, tmp_path):
    path, names = tiling.write_smartspim(tmp_path / "planes", TILES, VOXEL_UM)
    files_of(path, names[2])[3].unlink()
    assert all(words in refusal(pellucid, path) for words in (names[2], "gap"))
    path, names = tiling.write_mesospim(tmp_path / "stacks", TILES, VOXEL_UM)
    (path / names[1]).write_bytes((path / names[1]).read_bytes()[:-5000])
    assert names[1] in refusal(pellucid, path)


def test_tiles_of_unequal_shape_are_named(pellucid, tmp_path):
    stacks = [stack[:, : -2 if number == 0 else None] for number, stack in enumerate(TILES.stacks)]
    path, names = tiling.write_fiji(tmp_path, replace(TILES, stacks=stacks), VOXEL_UM)
    assert f"'{names[0]}' differs in shape" in refusal(pellucid, path)


def test_overlaps_that_are_too_thin_are_named_with_the_cure(pellucid, tmp_path):
    tiles = cut(tissue(), overlap=0, pitch=1, jitter=(0, 0, 0), **EXACT)
    written = tiling.write_fiji(tmp_path / "tiles", tiles, VOXEL_UM)
    said = refusal(pellucid, written[0])
    assert written[1][0] in said and "overlap by 0 pixels" in said and "--as-stated" in said
    stitched = Stitched(pellucid, written, "--as-stated", *UNCHANGED)
    np.testing.assert_array_equal(stitched.voxels, laid_together(tiles))
    # Nothing has said how large its voxels are.
    assert json.loads(pellucid("info", stitched.file, "--json").stdout)["voxel_size_um"] is None
    assert (
        "--voxel-size"
        in pellucid("stitch", written[0], tmp_path / "a.nii.gz", "--as-stated", status=2).stderr
    )


def test_a_wrong_voxel_size_is_suspected(pellucid, tmp_path):
    path, _ = tiling.write_smartspim(tmp_path / "tiles", TILES, VOXEL_UM)
    for pixel_um in (1, 50):
        assert "voxel size" in refusal(pellucid, path, "--voxel-size", 5, pixel_um, pixel_um)


@pytest.mark.parametrize("order", "<>")
def test_smartspims_raw_planes_json_and_skipped_tiles(pellucid, tmp_path, order):
    path, names = tiling.write_smartspim(tmp_path / "tiles", TILES, VOXEL_UM)
    for file in path.rglob("*.tiff"):
        plane = tifffile.imread(file)
        file.with_suffix(".raw").write_bytes(
            struct.pack(f"{order}2I", *plane.shape) + plane.astype(f"{order}u2").tobytes()
        )
        file.unlink()
    for file in files_of(path, names[5])[1:]:
        file.unlink()
    shutil.copytree(path / "Ex_488_Ch0", path / "Ex_488_Ch0_MIP")
    (path / "metadata.txt").unlink()
    listed = [
        dict(
            zip(
                ["X", "Y", "Laser", "Skip"],
                [*name.split("_"), "488", str(int(name != names[5]))],
                strict=True,
            )
        )
        for name in names
    ]
    metadata = {
        "session_config": {"µm/pix": "2", "z_step_um": "5"},
        "tile_config": dict(enumerate(listed)),
    }
    (path / "metadata.json").write_bytes(json.dumps(metadata, ensure_ascii=False).encode("latin-1"))
    stitched = Stitched(pellucid, (path, names[:5]), *UNCHANGED)
    assert stitched.error(replace(TILES, corners=TILES.corners[:5])) < 0.1
    assert "1 of the tiles" in stitched.said and stitched.voxels[8, -10, -10] == 0


def scan_backwards(file):
    stack = np.fromfile(file, "u2").reshape(TILES.stacks[0].shape)
    stack[::-1].tofile(file)
    sidecar, last = file.with_name(f"{file.name}_meta.txt"), -200 + 5 * (len(stack) - 1)
    text = sidecar.read_text().replace(f"[z_end] {last + 5}", "[z_end] -205")
    sidecar.write_text(text.replace("[z_start] -200", f"[z_start] {last}"))


def test_mesospim_tiles_that_were_scanned_backwards(pellucid, tmp_path):
    """A channel lies as its own first tile does, whatever the other channels do."""
    path, names = tiling.write_mesospim(tmp_path / "tiles", TILES, VOXEL_UM)
    others = tiling.write_mesospim(path, TILES, VOXEL_UM, 405)[1]
    for name in (names[3], *others):
        scan_backwards(path / name)
    for own, channel, whole in ((names, 488, WHOLE), (others, 405, WHOLE[::-1])):
        stitched = Stitched(pellucid, (path, own), "--channel", channel, *UNCHANGED)
        np.testing.assert_array_equal(stitched.voxels, whole)


def test_a_mesospim_tile_without_its_sidecar_is_named(pellucid, tmp_path):
    path, names = tiling.write_mesospim(tmp_path / "tiles", TILES, VOXEL_UM)
    for name in names[2::3]:
        (path / f"{name}_meta.txt").unlink()
    assert f"{names[2]}_meta.txt" in refusal(pellucid, path)


def test_the_right_sheet_has_the_second_flat_field(pellucid, tmp_path):
    written = tiling.write_mesospim(tmp_path / "tiles", TILES, VOXEL_UM, side=1)
    flats = np.ones((2, *TILES.stacks[0].shape[1:]), "f4")
    flats[0, 30:50] = 0.5
    tiling.write_stack(tmp_path / "flats.tif", flats)
    stitched = Stitched(pellucid, written, "--flat-field", tmp_path / "flats.tif")
    np.testing.assert_allclose(stitched.voxels, WHOLE, rtol=0.01)


def test_an_ultramicroscope_row_that_repeats_anothers_positions(pellucid, tmp_path):
    tiles = cut(tissue((12, 240, 170)), grid=(3, 2), **EXACT)
    stated = tiles.stated.copy()
    stated[4:] = stated[2:4]
    written = tiling.write_ultramicroscope(
        tmp_path / "tiles", replace(tiles, stated=stated), VOXEL_UM
    )
    assert Stitched(pellucid, written).error(tiles) < 0.1


def test_a_layout_from_windows_and_one_with_a_fault(pellucid, tmp_path):
    path, names = tiling.write_fiji(tmp_path / "tiles", TILES, VOXEL_UM)
    text = path.read_text()
    path.write_bytes(text.replace("c488", "D:\\scan\\c488").replace("\n", "\r\n").encode("utf-16"))
    assert Stitched(pellucid, (path, [f"D:\\scan\\{name}" for name in names])).error(TILES) < 0.1
    path.write_text(text + "stray.tif; ; (1, nan, 0)\n")
    assert "stray.tif" in refusal(pellucid, path)
    path.write_text(text + "stray.tif (1, 2)\n")
    assert "stray.tif (1, 2)" in refusal(pellucid, path)


def test_no_tile_is_written_over(pellucid, tmp_path):
    path, names = tiling.write_fiji(tmp_path, TILES, VOXEL_UM)
    before = (tmp_path / names[0]).read_bytes()
    pellucid("stitch", path, tmp_path / names[0], status=2)
    pellucid("stitch", path, tmp_path / "a.h5", "--positions", path, status=2)
    assert (tmp_path / names[0]).read_bytes() == before
