"""The store as other programs see it, and its shards under kills and damage."""

import os
import signal
import time
import xml.etree.ElementTree as ElementTree

import h5py
import numpy as np
import pytest
import tifffile

# Just enough voxels for three shards.
SHAPE = (67, 3001, 2999)
SHARDS = ["z000000_y000000.h5", "z000032_y000000.h5", "z000064_y000000.h5"]


def plane(z):
    """Seven different planes, with values beyond int16's, and patches of zeros."""
    y, x = np.ogrid[: SHAPE[1], : SHAPE[2]]
    return ((y // 8 * 257 + x // 8 * 31 + z % 7 * 9001) * (x < 704)).astype(np.uint16)


@pytest.fixture(scope="module")
def planes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planes")
    for z in range(SHAPE[0]):
        if z < 7:
            tifffile.imwrite(folder / f"{z}.tif", plane(z))
        else:
            os.link(folder / f"{z % 7}.tif", folder / f"{z}.tif")
    return folder


def convert_arguments(planes, out):
    return "convert", planes, out, "--voxel-size", 5, 0.585, 0.585


def assert_holds_planes(file):
    expected = np.stack([plane(z)[-72:, 600:800] for z in range(7)])[np.arange(SHAPE[0]) % 7]
    with h5py.File(file) as store:
        cells = store["t00000/s00/0/cells"]
        assert cells.is_virtual and cells.shape == SHAPE
        assert np.array_equal(cells[:, -72:, 600:800].view(np.uint16), expected)
        # The planes are made of 8 x 8 blocks, so this level is exact.
        assert list(store["s00/resolutions"][3]) == [8, 8, 1]
        assert np.array_equal(store["t00000/s00/3/cells"][40].view(np.uint16), plane(40)[::8, ::8])


def test_h5py_reads_a_sharded_store_after_its_folder_has_moved(pellucid, planes, tmp_path):
    name = "5% & <é>.h5"
    pellucid(*convert_arguments(planes, tmp_path / "before" / name))
    moved = (tmp_path / "before").rename(tmp_path / "after it moved")
    assert sorted(os.listdir((moved / name).with_suffix(".shards"))) == SHARDS
    assert_holds_planes(moved / name)
    xml = ElementTree.parse((moved / name).with_suffix(".xml"))
    assert xml.findtext(".//ImageLoader/hdf5") == name
    assert xml.findtext(".//ViewSetup/size") == "2999 3001 67"
    assert xml.findtext(".//voxelSize/size") == "0.585 0.585 5"


def end_and_resume(pellucid, arguments, folder, ending):
    first = folder / "out.shards" / SHARDS[0]
    with pellucid.start(*arguments, "--set", "resources.threads=1") as process:
        while not first.exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.001)
        process.send_signal(ending)
        process.communicate()
    assert process.returncode != 0 and not (folder / "out.h5").exists()
    written = first.stat().st_mtime_ns
    assert "of 3 shards are finished" in pellucid(*arguments, ranks=2).stderr
    assert first.stat().st_mtime_ns == written
    assert sorted(os.listdir(first.parent)) == SHARDS
    assert_holds_planes(folder / "out.h5")


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
def test_an_ended_conversion_resumes_on_two_ranks(pellucid, planes, tmp_path, ending):
    end_and_resume(pellucid, convert_arguments(planes, tmp_path / "out.h5"), tmp_path, ending)


@pytest.mark.slow
def test_a_killed_fusion_of_tiles_resumes_on_two_ranks(pellucid, tmp_path):
    for name, rows in (("upper", np.s_[:1600]), ("lower", np.s_[-1600:])):
        (tmp_path / name).mkdir()
        for z in range(SHAPE[0]):
            if z < 7:
                tifffile.imwrite(tmp_path / name / f"{z}.tif", plane(z)[rows])
            else:
                os.link(tmp_path / name / f"{z % 7}.tif", tmp_path / name / f"{z}.tif")
    layout = tmp_path / "TileConfiguration.txt"
    layout.write_text(f"dim = 3\nupper; ; (0, 0, 0)\nlower; ; (0, {SHAPE[1] - 1600}, 0)\n")
    words = convert_arguments(layout, tmp_path / "out.h5")[1:]
    arguments = ["stitch", *words, "--as-stated", "--flat-field", "none"]
    end_and_resume(pellucid, arguments, tmp_path, signal.SIGKILL)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"])
def test_a_small_volume_is_one_file_with_standard_filters(pellucid, tmp_path, dtype):
    values = np.random.default_rng(1).integers(-(2**31), 2**31, (35, 70, 131)).astype(dtype)
    tifffile.imwrite(tmp_path / "in.tif", values)
    pellucid("convert", tmp_path / "in.tif", tmp_path / "out.h5", "--voxel-size", 3, 2, 1)
    assert sorted(os.listdir(tmp_path)) == ["in.tif", "out.h5", "out.xml"]
    with h5py.File(tmp_path / "out.h5") as store:
        cells, setup = store["t00000/s00/0/cells"], store["s00"].attrs
        assert cells.compression == "gzip" and cells.shuffle
        assert cells.dtype == ("i2" if dtype == "u2" else dtype)
        assert setup.get("dataType") == (None if dtype == "u2" else values.dtype.name.encode())
        assert np.array_equal(cells[:].view(dtype), values)
        assert list(setup["voxel_size_um"]) == [3, 2, 1]
        assert store.attrs["pellucid_format"] == 1 and store.attrs["fingerprint"]


@pytest.mark.parametrize("name", ["specimen.h5", "atlas.h5", "transform.h5"])
def test_a_newer_format_is_refused_by_name(pellucid, demo_copy, name):
    file = demo_copy / "results" / "store" / name
    with h5py.File(file, "r+") as store:
        store.attrs.modify("pellucid_format", 2.0)
    before = file.read_bytes()
    message = pellucid("run", demo_copy / "demo.yaml", "--from", "export", status=2).stderr
    assert name in message and "store format 2" in message
    assert file.read_bytes() == before


def test_a_shards_addresses_are_hdf5s_own_and_wrong_ones_do_no_harm(pellucid, planes, tmp_path):
    store = tmp_path / "store.h5"
    pellucid(*convert_arguments(planes, store))
    with h5py.File(next(tmp_path.rglob(SHARDS[2])), "r+") as shard:
        cells, addresses = shard["t00000/s00/0/cells"].id, shard["addresses/0"]
        true = {cells.get_chunk_info(n).byte_offset for n in range(cells.get_num_chunks())}
        assert len(true & set(addresses[()])) > 0.9 * len(true)
        addresses[...] = np.resize([np.nan, -5, 1e14, 4097], addresses.shape)
    crop = ["--given", "--label", 9001, "--crop", "64:65,:64,:800"]
    pellucid("segment", store, tmp_path / "mask.tif", *crop)
    expected = plane(64)[:64, :800] == 9001
    assert expected.any()
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "mask.tif").squeeze() > 0, expected)
