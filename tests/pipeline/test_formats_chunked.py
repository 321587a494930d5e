"""NumPy's arrays, and what tests/interop cannot have written by its makers' libraries."""

import json
import struct

import h5py
import lz4.block
import numpy as np
import pytest
from formats_support import cut_short, noise

VOLUME = noise((5, 12, 19)) // 4096


@pytest.mark.parametrize("dtype", ["u1", ">u2", "<f4", "<i8"])
def test_npy_in_either_order(reader, tmp_path, dtype):
    for array in (VOLUME, VOLUME.T, VOLUME[None]):
        np.save(tmp_path / "a.npy", array.astype(dtype))
        np.testing.assert_array_equal(reader.voxels(tmp_path / "a.npy"), VOLUME)


def test_npy_that_is_no_volume_is_refused(reader, tmp_path):
    file = tmp_path / "a.npy"
    np.save(file, np.stack([VOLUME] * 2))
    assert "4 axes" in reader.refusal(file)
    np.save(file, np.array([{}]))
    assert "other things than numbers" in reader.refusal(file)
    np.save(file, VOLUME)
    cut_short(file)
    assert "truncated" in reader.refusal(file)


def lz4_java(data):
    """Blocks of 256 bytes as LZ4BlockOutputStream frames them, every other one stored."""
    stream = b""
    for start in range(0, len(data), 256):
        block = data[start : start + 256]
        method, packed = (
            (0x10, block) if start % 512 else (0x20, lz4.block.compress(block, store_size=False))
        )
        stream += struct.pack("<8sBiii", b"LZ4Block", method, len(packed), len(block), 0) + packed
    return stream + struct.pack("<8sBiii", b"LZ4Block", 0x10, 0, 0, 0)


def put_n5(folder, volume, **attributes):
    (folder / "0" / "0").mkdir(parents=True)
    shape = volume.shape[::-1]
    attributes |= {
        "dimensions": shape,
        "blockSize": [32, 16, 8],
        "dataType": "uint16",
        "compression": {"type": "lz4"},
    }
    (folder / "attributes.json").write_text(json.dumps(attributes))
    (folder / "0/0/0").write_bytes(
        struct.pack(">HH3I", 0, 3, *shape) + lz4_java(volume.astype(">u2").tobytes())
    )


def test_n5_viewers_pyramid_with_lz4(reader, tmp_path):
    pixel = {"dimensions": [1.5, 2, 5], "unit": "um"}
    (tmp_path / "attributes.json").write_text('{"n5": "2.5.1"}')
    put_n5(tmp_path / "c0/s0", VOLUME, pixelResolution=pixel)
    put_n5(
        tmp_path / "c0/s1",
        VOLUME[:, ::2, ::2],
        pixelResolution=pixel,
        downsamplingFactors=[2, 2, 1],
    )
    reader.expect(tmp_path, VOLUME)
    assert reader.info(tmp_path)["voxel_size_um"] == [5, 2, 1.5]
    assert reader.info(tmp_path / "c0/s1")["voxel_size_um"] == [5, 4, 3]
    cut_short(tmp_path / "c0/s0/0/0/0")
    assert "LZ4" in reader.refusal(tmp_path)


def test_bigstitchers_setups_are_channels_unless_they_are_tiles(reader, tmp_path):
    put_n5(tmp_path / "a.n5/setup0/timepoint0/s0", VOLUME[::-1])
    put_n5(tmp_path / "a.n5/setup1/timepoint0/s0", VOLUME)

    def xml(kind):
        setup = "<ViewSetup><id>{0}</id><attributes><{1}>{0}</{1}></attributes></ViewSetup>"
        (tmp_path / "a.xml").write_text(
            "<SpimData><SequenceDescription><ImageLoader><n5>a.n5</n5></ImageLoader><ViewSetups>"
            f"{setup.format(0, kind)}{setup.format(1, kind)}"
            "</ViewSetups></SequenceDescription></SpimData>"
        )
        return tmp_path / "a.xml"

    reader.expect(xml("channel"), VOLUME, "--channel", "1")
    assert "unstitched" in reader.refusal(xml("tile"))


def test_a_damaged_lz4_chunk_of_hdf5_is_refused(reader, tmp_path):
    raw = VOLUME.tobytes()
    packed = lz4.block.compress(raw, store_size=False)
    for kept in (len(packed), len(packed) - 9):
        with h5py.File(tmp_path / "a.h5", "w") as file:
            data = file.create_dataset(
                "a",
                VOLUME.shape,
                "<u2",
                chunks=VOLUME.shape,
                compression=32004,
                allow_unknown_filter=True,
            )
            data.id.write_direct_chunk(
                (0, 0, 0), struct.pack(">QII", len(raw), len(raw), kept) + packed[:kept]
            )
        if kept == len(packed):
            reader.expect(tmp_path / "a.h5", VOLUME)
        else:
            assert "a.h5" in reader.refusal(tmp_path / "a.h5")
