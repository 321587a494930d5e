"""What OME-Zarr says of its axes and sizes, as BigStitcher, ngff-zarr and BrainGlobe write it."""

import json

import numpy as np
import pytest
from formats_support import noise, write_ome_zarr

VOLUME = noise()


def edit(file, change):
    description = json.loads(file.read_text())
    change(description)
    file.write_text(json.dumps(description))


def edit_image(folder, change):
    edit(folder / "zarr.json", lambda group: change(group["attributes"]["ome"]["multiscales"][0]))


def test_axes_are_read_by_their_names_and_give_the_orientation(reader, tmp_path):
    folder = write_ome_zarr(tmp_path / "a.zarr", {(1, 2, 5): VOLUME.T.copy()})
    runs = {"x": "right-to-left", "y": "dorsal-to-ventral", "z": "anterior-to-posterior"}

    def name_axes(image):
        for axis, (name, run) in zip(image["axes"], runs.items(), strict=True):
            axis |= {"name": name, "orientation": {"type": "anatomical", "value": run}}

    edit_image(folder, name_axes)
    reader.expect(folder, VOLUME)
    info = reader.info(folder)
    assert (info["voxel_size_um"], info["orientation"]) == ([5, 2, 1], "asr")


def test_a_level_in_a_group_of_its_own_has_its_size(reader, tmp_path):
    folder = write_ome_zarr(tmp_path / "a.zarr", {(5, 2, 2): VOLUME})
    (folder / "scale0").mkdir()
    (folder / "s0").rename(folder / "scale0/image")
    edit_image(folder, lambda image: image["datasets"][0].update(path="scale0/image"))
    assert reader.info(folder / "scale0/image")["voxel_size_um"] == [5, 2, 2]


def test_bigstitchers_sizes_come_from_its_xml(reader, tmp_path):
    folder = write_ome_zarr(tmp_path / "all.ome.zarr/s0-t0.zarr", {(1, 1, 1): VOLUME})
    assert reader.info(folder)["voxel_size_um"] == [1, 1, 1]
    edit_image(folder, lambda image: image.update(name="/"))
    assert reader.info(folder)["voxel_size_um"] is None
    (tmp_path / "dataset.xml").write_text(
        """<SpimData><SequenceDescription><ImageLoader format="bdv.multimg.zarr">
        <zarr type="relative">all.ome.zarr</zarr>
        <zgroups><zgroup setup="0" tp="0" path="s0-t0.zarr" indicies="0 0"/></zgroups></ImageLoader>
        <ViewSetups><ViewSetup><id>0</id><voxelSize><unit>um</unit><size>2 3 5</size></voxelSize>
        </ViewSetup></ViewSetups></SequenceDescription></SpimData>"""
    )
    reader.expect(tmp_path / "dataset.xml", VOLUME)
    assert reader.info(tmp_path / "dataset.xml")["voxel_size_um"] == [5, 3, 2]


@pytest.mark.parametrize("fill, value", [("-Infinity", -np.inf), ("0x3fc00000", 1.5), (True, 1)])
def test_absent_chunks_have_the_fill_value(reader, tmp_path, fill, value):
    volume = np.ones((4, 8, 16), "u1" if fill is True else "f4")
    volume[:2] = 0
    folder = write_ome_zarr(tmp_path / "a.zarr", {(1, 1, 2): volume})
    edit(folder / "s0/zarr.json", lambda array: array.update(fill_value=fill))
    volume[:2] = value
    reader.expect(folder, volume)


def test_shards_of_a_transposed_array_are_refused_for_that(reader, tmp_path):
    folder = write_ome_zarr(tmp_path / "a.zarr", {(1, 1, 2): VOLUME})
    codecs = [
        {"name": "transpose", "configuration": {"order": [2, 1, 0]}},
        {"name": "sharding_indexed"},
    ]
    edit(folder / "s0/zarr.json", lambda array: array.update(codecs=codecs))
    assert "transposed" in reader.refusal(folder)
