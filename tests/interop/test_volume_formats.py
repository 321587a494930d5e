"""tifffile, h5py, nibabel, ome-zarr-py and ngff-zarr read the labels, with the right geometry."""

import shlex

import h5py
import ngff_zarr
import nibabel
import numpy as np
import pytest
import tifffile
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader


def test_tifffile_reads_the_labels_of_the_points(study, mapped):
    with tifffile.TiffFile(study.results / "labels.tif") as tiff:
        labels, imagej = tiff.asarray(), tiff.imagej_metadata
        columns_per_um, rows_per_um = tiff.pages[0].resolution
    assert labels.dtype == np.uint32
    assert labels.shape == study.raw.shape
    assert imagej["unit"] == "micron"
    assert [imagej["spacing"], 1 / rows_per_um, 1 / columns_per_um] == pytest.approx(study.voxel_um)
    assert np.array_equal(labels[tuple(mapped.voxels.T)], mapped.ids)
    assert set(np.unique(labels)) <= set(np.unique(study.annotation))
    assert labels.max() > 2**24


def test_the_planes_sort_into_the_same_labels(study):
    planes = sorted((study.results / "labels").iterdir())
    assert np.array_equal(np.stack([tifffile.imread(plane) for plane in planes]), study.labels)


def test_h5py_reads_the_labels_without_a_plugin(study):
    with h5py.File(study.results / "labels.h5") as file:
        assert np.array_equal(file["t00000/s00/0/cells"], study.labels)


def test_the_hemispheres_are_those_of_the_points(study, mapped):
    sides = tifffile.imread(study.results / "hemispheres.tif")
    assert np.array_equal(sides > 0, study.labels > 0)
    assert np.array_equal(sides[tuple(mapped.voxels.T)], np.where(mapped.left, 1, 2))


def test_the_jacobian_adds_up_to_the_specimens_volume(study):
    jacobian = tifffile.imread(study.results / "jacobian.tif")
    from_jacobian = jacobian[study.annotation > 0].sum(dtype=float) * study.atlas_um**3
    assert from_jacobian == pytest.approx((study.labels > 0).sum() * study.voxel_um.prod(), 0.02)


def test_nibabel_reads_the_labels_and_their_axes(study, mapped):
    image = nibabel.load(study.results / "labels.nii.gz")
    assert image.get_data_dtype() == np.uint32
    assert np.array_equal(np.asarray(image.dataobj).T, study.labels)
    assert image.header.get_xyzt_units()[0] == "mm"
    assert image.header.get_zooms() == pytest.approx(study.voxel_um[::-1] / 1000)
    assert nibabel.aff2axcodes(image.affine) == ("S", "P", "L")
    assert image.get_qform() == pytest.approx(image.get_sform(), abs=1e-6)
    to_the_right = nibabel.affines.apply_affine(image.affine, mapped.voxels[:, ::-1])[:, 0]
    assert to_the_right[mapped.left].mean() < to_the_right[~mapped.left].mean()


def test_the_itksnap_table_names_the_renumbered_labels(study):
    numbers = np.asarray(nibabel.load(study.results / "labels_itksnap.nii.gz").dataobj).T
    assert numbers.dtype == np.uint16
    lines = (study.results / "labels_itksnap.txt").read_text().splitlines()
    ids = np.zeros(2**16, np.uint32)
    for number, red, green, blue, _, _, _, name in map(shlex.split, lines[2:]):
        structure = study.structures[int(name[name.rindex("[") + 1 : -1])]
        assert structure["name"] in name
        assert bytes(map(int, (red, green, blue))) == bytes.fromhex(structure["color_hex_triplet"])
        ids[int(number)] = int(structure["id"])
    assert np.array_equal(ids[numbers], study.labels)


@pytest.mark.parametrize("within, expected", [("", "raw"), ("labels/atlas", "labels")])
def test_ngff_zarr_reads_the_image_and_the_labels(study, within, expected):
    finest = ngff_zarr.from_ngff_zarr(str(study.results / "labels.ome.zarr" / within)).images[0]
    assert np.array_equal(np.asarray(finest.data), getattr(study, expected))
    assert [finest.scale[axis] for axis in "zyx"] == pytest.approx(study.voxel_um)


def test_ome_zarr_reads_the_image_and_its_named_labels(study):
    nodes = [node for node in Reader(parse_url(study.results / "labels.ome.zarr"))() if node.data]
    image, labels = nodes
    assert np.array_equal(np.asarray(image.data[0]), study.raw)
    assert np.array_equal(np.asarray(labels.data[0]), study.labels)
    assert [level.shape for level in labels.data] == [level.shape for level in image.data]
    assert [axis["unit"] for axis in image.metadata["axes"]] == ["micrometer"] * 3

    finest, coarser, *_ = labels.metadata["coordinateTransformations"]
    assert finest[0]["scale"] == pytest.approx(study.voxel_um)
    assert finest[1]["translation"] == [0, 0, 0]

    # A coarser level shows the brain in the same place.
    def centre_um(level, transformations):
        scale, translation = transformations[0]["scale"], transformations[1]["translation"]
        return np.argwhere(np.asarray(level) > 0).mean(0) * scale + translation

    expected = centre_um(labels.data[0], finest)
    assert centre_um(labels.data[1], coarser) == pytest.approx(
        expected, abs=study.voxel_um.min() / 4
    )

    for id_, structure in study.structures.items():
        assert labels.metadata["properties"][id_]["name"] == structure["name"]
        colour = np.array(labels.metadata["color"][id_][:3]) * 255
        assert colour == pytest.approx(list(bytes.fromhex(structure["color_hex_triplet"])))
