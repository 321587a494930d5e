"""Zarr, N5, precomputed volumes and HDF5's LZ4, as their makers' libraries write them."""

import json
import sys
from pathlib import Path

import h5py
import hdf5plugin
import numcodecs
import numpy as np
import pytest
import tensorstore
import zarr

sys.path.append(str(Path(__file__).parents[1] / "pipeline"))
from formats_support import Reader, noise  # noqa: E402

VOLUME = noise((13, 37, 41)) // 1024
CHUNK = (4, 16, 8)


@pytest.fixture
def reader(pellucid, tmp_path_factory):
    return Reader(pellucid, tmp_path_factory.mktemp("converted"))


def store(folder, driver, array, **spec):
    where = {"driver": driver, "kvstore": {"driver": "file", "path": str(folder)}}
    opened = tensorstore.open(
        where | spec,
        create=True,
        dtype=array.dtype,
        shape=None if driver.startswith("neuro") else array.shape,
    )
    opened.result().write(array).result()
    return folder


@pytest.mark.parametrize(
    "options",
    [
        {"compressors": numcodecs.LZ4()},
        {"compressors": numcodecs.BZ2()},
        {"compressors": numcodecs.LZMA()},
        {"compressors": numcodecs.Blosc(), "order": "F"},
        {"compressors": None},
        {
            "compressors": numcodecs.Zstd(),
            "filters": [numcodecs.Delta("<u2"), numcodecs.Shuffle(2)],
        },
    ],
)
def test_zarr_2(reader, tmp_path, options):
    zarr.create_array(tmp_path, data=VOLUME, chunks=CHUNK, zarr_format=2, **options)
    reader.expect(tmp_path, VOLUME)


def test_zarr_3_transposed_sharded_and_checksummed(reader, tmp_path):
    inner = [
        {"name": "transpose", "configuration": {"order": [2, 0, 1]}},
        {"name": "bytes", "configuration": {"endian": "big"}},
        {"name": "crc32c"},
    ]
    metadata = {
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [8, 32, 32]}},
        "codecs": [
            {"name": "sharding_indexed", "configuration": {"chunk_shape": CHUNK, "codecs": inner}}
        ],
    }
    reader.expect(store(tmp_path, "zarr3", VOLUME, metadata=metadata), VOLUME)
    shard = tmp_path / "c/0/0/0"
    shard.write_bytes(b"\xff" + shard.read_bytes()[1:])
    assert "checksum" in reader.refusal(tmp_path)


def test_named_axes_say_which_is_which(reader, tmp_path):
    stored = np.stack([VOLUME.T + 1, VOLUME.T], -1)
    zarr.create_array(
        tmp_path / "a", data=stored, chunks=(8, 16, 4, 2), dimension_names=list("xyzc")
    )
    reader.expect(tmp_path / "a", VOLUME, "--channel", "1")
    zarr.create_array(tmp_path / "b", data=stored)
    assert "does not say which" in reader.refusal(tmp_path / "b")
    zarr.create_array(tmp_path / "c", data=stored, dimension_names=list("xyzt"))
    assert "time series" in reader.refusal(tmp_path / "c")


@pytest.mark.parametrize("version", [2, 3])
def test_a_groups_pyramids_are_its_channels(reader, tmp_path, version):
    group = zarr.open_group(tmp_path, zarr_format=version)
    for name, volume in (("auto", VOLUME + 1), ("cfos", VOLUME)):
        group.create_array(f"{name}/s0", data=volume, chunks=CHUNK)
        group.create_array(f"{name}/s1", data=volume[::2, ::2, ::2], chunks=CHUNK)
    assert reader.info(tmp_path)["channel_names"] == ["auto/s0", "cfos/s0"]
    reader.expect(tmp_path, VOLUME, "--channel", "cfos")
    (tmp_path / "cfos/s0" / ("0.0.0" if version == 2 else "c/0/0/0")).unlink()
    reader.voxels(tmp_path / "cfos")
    assert "71 of its 72 chunks" in reader.messages


def test_ome_zarr_from_before_axes_were_listed(reader, tmp_path):
    group = zarr.open_group(tmp_path, zarr_format=2)
    group.create_array("0", data=VOLUME[None, None], chunks=(1, 1, *CHUNK))
    group.attrs["multiscales"] = [{"version": "0.2", "datasets": [{"path": "0"}]}]
    reader.expect(tmp_path, VOLUME)


@pytest.mark.parametrize(
    "compression",
    [{"type": t} for t in ("raw", "gzip", "bzip2", "xz", "zstd")]
    + [
        {"type": "gzip", "useZlib": True},
        {"type": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1},
    ],
)
def test_n5(reader, tmp_path, compression):
    metadata = {
        "blockSize": CHUNK[::-1],
        "compression": compression,
        "resolution": [1500, 2000, 5000],
        "units": ["nm"] * 3,
    }
    reader.expect(store(tmp_path, "n5", VOLUME.T, metadata=metadata), VOLUME)
    assert reader.info(tmp_path)["voxel_size_um"] == [5, 2, 1.5]


def sharding(hash_name, encoding):
    bits = {"preshift_bits": 1, "minishard_bits": 2, "shard_bits": 5}
    encodings = {"data_encoding": encoding, "minishard_index_encoding": encoding}
    return {
        "sharding": {"@type": "neuroglancer_uint64_sharded_v1", "hash": hash_name}
        | bits
        | encodings
    }


LABEL_BLOCKS = {
    "encoding": "compressed_segmentation",
    "compressed_segmentation_block_size": [8, 8, 3],
}


@pytest.mark.parametrize(
    "dtype, scale",
    [
        ("u2", {"voxel_offset": [-3, 100, 7]}),
        ("u2", sharding("identity", "raw")),
        ("u2", sharding("murmurhash3_x86_128", "gzip")),
        ("u4", LABEL_BLOCKS),
        ("u8", LABEL_BLOCKS),
    ],
)
def test_precomputed(reader, tmp_path, dtype, scale):
    scale = {
        "size": VOLUME.shape[::-1],
        "encoding": "raw",
        "chunk_size": CHUNK[::-1],
        "resolution": [1500, 2000, 5000],
    } | scale
    array = np.stack([VOLUME.T + 1, VOLUME.T], -1).astype(dtype)
    store(
        tmp_path,
        "neuroglancer_precomputed",
        array,
        multiscale_metadata={"type": "image", "num_channels": 2},
        scale_metadata=scale,
    )
    np.testing.assert_array_equal(reader.voxels(tmp_path, "--channel", "1"), VOLUME)
    assert reader.info(tmp_path)["voxel_size_um"] == [5, 2, 1.5]
    info = json.loads((tmp_path / "info").read_text())
    info["scales"][0]["encoding"] = "jpeg"
    (tmp_path / "info").write_text(json.dumps(info))
    assert "'jpeg'" in reader.refusal(tmp_path)


@pytest.mark.parametrize("shuffle, block_bytes", [(False, 0), (True, 300)])
def test_hdf5_with_lz4(reader, tmp_path, shuffle, block_bytes):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset(
            "a", data=VOLUME, chunks=CHUNK, shuffle=shuffle, **hdf5plugin.LZ4(block_bytes)
        )
    reader.expect(tmp_path / "a.h5", VOLUME)
