"""Writes small valid inputs, packed as read_input.hpp describes, into the folder given."""

import bz2
import gzip
import io
import json
import lzma
import struct
import sys
from pathlib import Path

import lz4.block
import nibabel
import numpy as np
import tifffile

VOLUME = np.arange(2 * 18 * 19, dtype="uint16").reshape(2, 18, 19) // 7
SMALL = VOLUME[:, :2, :3].copy()


def tiff(data=SMALL, **options):
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, data, **{"photometric": "minisblack"} | options)
    return buffer.getvalue()


def recoded(compression, strip):
    """A plane of 2 x 3 bytes in a codec that tifffile cannot write alone."""
    fields = [(256, 3), (257, 2), (258, 8), (259, compression), (273, 98), (278, 2)]
    entries = [struct.pack("<HHII", tag, 4, 1, value) for tag, value in fields]
    entries.append(struct.pack("<HHII", 279, 4, 1, len(strip)))
    return b"II*\0\x08\0\0\0\x07\0" + b"".join(entries) + bytes(4) + strip


def lzw(*codes):
    return int("".join(f"{code:09b}" for code in codes).ljust(64, "0"), 2).to_bytes(8, "big")


def nrrd(fields, payload=b""):
    common = "NRRD0004\ntype: ushort\nendian: little\nspace: LPS\n"
    axes = "" if "sizes" in fields else "dimension: 3\nsizes: 3 2 2\n"
    return f"{common}{axes}{fields}\n\n".encode() + payload


def zarr(array, chunks):
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 2, 3]}]}
    files = {".zattrs": {"multiscales": [{"axes": axes, "datasets": [level]}]}}
    files["0/.zarray" if array["zarr_format"] == 2 else "0/zarr.json"] = array
    return {f"a.zarr/{name}": contents for name, contents in (files | chunks).items()}


def zarr_seeds():
    common = {"shape": [2, 2, 3], "fill_value": 1}
    old = {"zarr_format": 2, "chunks": [2, 2, 3], "dtype": "<u2", "compressor": {"id": "gzip"}}
    yield zarr(common | old, {"0/0.0.0": gzip.compress(SMALL.tobytes())})
    inner = {"chunk_shape": [1, 2, 3], "codecs": [{"name": "bytes"}], "index_codecs": [{}]}
    new = {
        "zarr_format": 3,
        "data_type": "uint16",
        "chunk_grid": {"configuration": {"chunk_shape": [2, 2, 3]}},
        "chunk_key_encoding": {"name": "default"},
        "codecs": [{"name": "sharding_indexed", "configuration": inner}],
    }
    yield zarr(common | new, {"0/c/0/0/0": SMALL.tobytes() + struct.pack("<4q", 0, 12, 12, 12)})


def tiff_seeds():
    channels = np.stack([SMALL, SMALL], 1)
    yield {"a.tif": tiff(VOLUME, compression="zlib", predictor=True, tile=(16, 16))}
    yield {"a.tif": tiff(SMALL.astype("float32"), bigtiff=True, byteorder=">", rowsperstrip=1)}
    yield {"a.tif": tiff(SMALL.astype("uint8"), photometric="rgb")}
    yield {"a.tif": tiff(SMALL > 0)}
    yield {"a.tif": tiff(compression="lzma")}
    yield {"a.tif": recoded(5, lzw(256, 7, 258, 259, 257))}
    yield {"a.tif": recoded(32773, b"\xfe\x07\x02abc")}
    for options in ({"ome": True}, {"imagej": True, "truncate": True}, {}):
        yield {"a.tif": tiff(channels, metadata={"axes": "ZCYX", "unit": "um"}, **options)}
    planes = {f"f/c{c}_z{z}.5.tif": tiff(SMALL[z], metadata=None) for c in (0, 1) for z in (0, 1)}
    yield planes | {"f/metadata.json": {"session_config": {"µm/pix": "1.8", "z_step_um": 2}}}
    description = {"resolution": [1, 1, 1], "orientation": "asr", "shape": [2, 2, 3]}
    images = {f"atlas/{name}.tiff": tiff(metadata=None) for name in ("reference", "annotation")}
    yield images | {"atlas/metadata.json": description, "atlas/structures.json": [{"id": 1}]}


def raw_seeds():
    data = SMALL.tobytes()
    geometry = 'space directions: (1,0,0) (0,2,0) (0,0,3)\nspace units: "mm" "mm" "mm"'
    yield {"a.nrrd": nrrd(f"encoding: raw\n{geometry}", data)}
    yield {"a.nrrd": nrrd("encoding: gzip\nbyte skip: -1\nspacings: 1 2 3", gzip.compress(data))}
    yield {"a.nrrd": nrrd("encoding: bzip2\nline skip: 1", b"\n" + bz2.compress(data))}
    colours = "dimension: 4\nsizes: 2 1 2 2\nkinds: list space space space"
    yield {"a.nrrd": nrrd(f"encoding: text\n{colours}", b"1 2 3 4 5 6 7 8")}
    yield {"a.nhdr": nrrd("encoding: hex\ndata file: s%02d 1 1 1"), "s01": data.hex().encode()}
    for kind in (nibabel.Nifti1Image, nibabel.Nifti2Image):
        yield {"a.nii": kind(SMALL, np.eye(4)).to_bytes()}
    yield {"a.nii.gz": gzip.compress(nibabel.Nifti1Image(SMALL, np.eye(4)).to_bytes())}
    yield {"a.raw": data, "a.raw_meta.txt": b"[x_pixels] 2\n[y_pixels] 3\n[z_planes] 2\n"}


def ontology_seeds():
    child = {"id": 2, "name": "b", "structure_id_path": [1, 2], "rgb_triplet": [1, 2, 3]}
    yield {"ontology.json": {"msg": [{"id": 1, "color": "#FF0000", "children": [child]}]}}
    yield {"ontology.csv": b'id,name,parent_id,r,g,b\n1,a,,1,2,3\n2,"b, c",1.0,4,5,6\n'}


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def chunked_seeds():
    data = SMALL.tobytes()
    block = lz4.block.compress(data, store_size=False)
    yield {"a.npy": npy(SMALL.T)}
    plain = {
        "zarr_format": 2,
        "shape": [2, 2, 3],
        "chunks": [2, 2, 3],
        "dtype": "<u2",
        "fill_value": 0,
        "order": "F",
    }
    plain |= {"compressor": {"id": "lz4"}, "filters": [{"id": "delta", "dtype": "<u2"}]}
    yield {"g/.zgroup": {}, "g/s0/.zarray": plain, "g/s0/0.0.0": struct.pack("<I", 24) + block}
    framed = struct.pack("<8sBiii", b"LZ4Block", 0x20, len(block), 24, 0) + block
    for codec, packed in (("raw", data), ("xz", lzma.compress(data)), ("lz4", framed)):
        dataset = {
            "dimensions": [3, 2, 2],
            "blockSize": [4, 2, 2],
            "dataType": "uint16",
            "compression": {"type": codec},
        }
        dataset |= {
            "pixelResolution": {"dimensions": [1, 2, 3], "unit": "um"},
            "downsamplingFactors": [1, 1, 1],
        }
        yield {
            "n/s0/attributes.json": dataset,
            "n/s0/0/0/0": struct.pack(">HH3I", 0, 3, 3, 2, 2) + packed,
        }
    scale = {
        "key": "s",
        "size": [3, 2, 2],
        "chunk_sizes": [[4, 2, 2]],
        "resolution": [1, 1, 1],
        "encoding": "raw",
    }
    labels = {
        "encoding": "compressed_segmentation",
        "compressed_segmentation_block_size": [4, 2, 2],
    }
    shards = {
        "sharding": {"hash": "identity", "preshift_bits": 0, "minishard_bits": 0, "shard_bits": 0}
    }
    for more, name, chunk in (
        ({"voxel_offset": [1, 0, 0]}, "1-4_0-2_0-2.gz", gzip.compress(2 * data)),
        (labels, "0-3_0-2_0-2", struct.pack("<6I", 1, 3 + (1 << 24), 2, 0x55, 7, 9)),
        (shards, "0.shard", struct.pack("<2Q", 48, 72) + 2 * data + struct.pack("<3Q", 0, 0, 48)),
    ):
        yield {
            "p/info": {"data_type": "uint32", "num_channels": 1, "scales": [scale | more]},
            f"p/s/{name}": chunk,
        }
    yield {f"RES(2x6x2)/0/0_{x}/0_{x}_0.tif": tiff(metadata=None) for x in (-10, 20)}


def points_seeds():
    yield {
        "points": npy(
            np.array([(1, 2, 3, "é")], [("x", "i2"), ("y", ">f4"), ("z", "u1"), ("n", "U3")])
        )
    }
    for text in (
        "# x, y, z, s, x, n\n1,2,3,4,5,a, b\n",
        "CellCounter_Marker_File: true\nnum_candidates: 2\ncandidate_cells:\n"
        "- x: 1\n  y: 2\n  z: 3\n- {x: 1, y: 2, z: 3}",
        "Position\n ====\nPosition X,Position Y,Position Z,Unit\n1,2,3,um\n",
        " ,X,Y,Slice\n1,2.5,3.5,4\n",
        "<CellCounter_Marker_File><Image_Filename>a</Image_Filename><Marker><MarkerX>1</MarkerX>"
        "<MarkerY>1</MarkerY><MarkerZ>1</MarkerZ></Marker></CellCounter_Marker_File>",
    ):
        yield {"points": text.encode()}


def tile_seeds():
    plane = np.arange(6 * 12, dtype="uint16").reshape(6, 12)
    image = tiff(plane, metadata=None)
    pair = {"tiles/a/0.tif": image, "tiles/b/0.tif": image}
    layout = b"dim = 3\na/0.tif; ; (0, 0, 0)\nb; 0; (7.5, 1)\n"
    yield {"tiles/TileConfiguration.txt": layout} | pair
    sidecar = (
        "[Laser] 488 nm\n[Shutter] Left\n[Pixelsize in um] 2\n[x_pos] {}\n[y_pos] 0\n[z_start] 5\n"
        "[z_end] {}\n[z_stepsize] 5\n[z_planes] 1\n[x_pixels] 6\n[y_pixels] 12\n"
    )
    yield {
        f"tiles/{x}.raw{ending}": contents
        for x in (0, 14)
        for ending, contents in (
            ("", plane.tobytes()),
            ("_meta.txt", sidecar.format(x, x).encode()),
        )
    }
    raw = struct.pack("<2I", 6, 12) + plane.tobytes()
    folders = {f"tiles/Ex_488/{x}/{x}_0/0.raw": raw for x in (0, 140)}
    table = b"um/pix\tZ step\n2\t5\nX\tY\tLaser\tSide\tSkip\n0\t0\t488\t0\t1\n280\t0\t488\t1\t0\n"
    yield folders | {"tiles/metadata.txt": table}
    session = {"session_config": {"um/pix": 2, "z_step_um": 5}}
    tile = {"X": "0", "Y": 0, "Laser": "488", "Side": "0", "NumImages": "2"}
    yield folders | {"tiles/metadata.json": session | {"tile_config": {"0": tile}}}
    xml = (
        '<OME><Image><Pixels SizeX="12" SizeY="6" PhysicalSizeX="2" PhysicalSizeY="2" '
        'PhysicalSizeZ="5"/><T TileConfiguration="2 a[0 x 0].tif;;(0, 1) a[0 x 1].tif;;(14, 1)"/>'
        "</Image></OME>"
    )
    yield {
        "tiles/a[0 x 0]_C00_Z0.tif": tiff(plane, description=xml, metadata=None),
        "tiles/a[0 x 1]_C00_Z0.tif": image,
    }
    xml = (
        '<TeraStitcher><stacks_dir value="."/><voxel_dims V="2" H="2" D="5"/>'
        '<mechanical_displacements V="9" H="14"/><STACKS>{}</STACKS></TeraStitcher>'
    ).format(
        "".join(
            f'<Stack ROW="0" COL="{i}" ABS_V="0" ABS_H="{7 * i}" ABS_D="0" DIR_NAME="{name}" '
            'Z_RANGES="[0,1)" IMG_REGEX=".*tif"/>'
            for i, name in enumerate("ab")
        )
    )
    yield {"tiles/t.xml": xml.encode()} | pair
    parts = [
        "".join(part.format(i=i, name=name, x=7 * i) for i, name in enumerate("ab"))
        for part in (
            '<FileMapping view_setup="{i}" channel="0"><file>{name}/0.tif</file></FileMapping>',
            "<ViewSetup><id>{i}</id><size>12 6 1</size><attributes><channel>0</channel>"
            "<illumination>{i}</illumination></attributes></ViewSetup>",
            '<ViewRegistration setup="{i}"><ViewTransform><affine>1 0 0 {x} 0 1 0 0 0 0 2 0'
            "</affine></ViewTransform></ViewRegistration>",
        )
    ]
    xml = (
        "<SpimData><SequenceDescription><ImageLoader><files>{}</files></ImageLoader><ViewSetups>{}"
        "</ViewSetups></SequenceDescription><ViewRegistrations>{}</ViewRegistrations></SpimData>"
    ).format(*parts)
    yield {"tiles/b.xml": xml.encode()} | pair


def pack(files):
    packed = b""
    for name, contents in files.items():
        body = contents if isinstance(contents, bytes) else json.dumps(contents).encode()
        packed += b"@@" + name.encode() + b"@@" + body
    return packed


if __name__ == "__main__":
    seeds = [
        *tiff_seeds(),
        *raw_seeds(),
        *zarr_seeds(),
        *ontology_seeds(),
        *chunked_seeds(),
        *points_seeds(),
        *tile_seeds(),
    ]
    for number, files in enumerate(seeds):
        (Path(sys.argv[1]) / f"seed-{number}").write_bytes(pack(files))
