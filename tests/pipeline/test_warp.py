"""`warp`, and neurons, against `points` and the exports."""

import h5py
import nibabel
import numpy as np
import pytest
import tifffile
from flow_support import read_planes, read_rows

VOXEL_UM = np.array([180, 140, 150])
ATLAS_UM = 160


def save(path, image):
    tifffile.imwrite(path, image, photometric="minisblack")
    return path


def mapped(pellucid, demo, folder, points, to):
    given, wanted = ("z,y,x", "ap,dv,ml") if to == "atlas" else ("ap,dv,ml", "z,y,x")
    np.savetxt(folder / "in.csv", points, "%.4f", ",", header=given, comments="")
    pellucid("points", demo / "demo.yaml", folder / "in.csv", folder / "out.csv", "--to", to)
    rows = read_rows(folder / "out.csv")
    return np.array([[float(row[axis]) for axis in wanted.split(",")] for row in rows]), rows


@pytest.mark.parametrize("dtype", ["uint32", "int32", "float64"])
def test_each_voxel_gets_the_exact_label_where_its_point_lands(pellucid, demo, tmp_path, dtype):
    # Of another size than the stack, with values that a float would merge.
    shape = np.array([60, 50, 158])
    values = (2**30 + np.arange(shape.prod()).reshape(shape)).astype(dtype)
    words = [save(tmp_path / "in.tif", values), tmp_path / "out.tiff", "--to", "atlas", "--labels"]
    pellucid("warp", demo / "demo.yaml", *words)
    result = tifffile.imread(tmp_path / "out.tiff")
    assert result.dtype == values.dtype
    voxels = np.random.default_rng(0).integers(0, result.shape, (3000, 3))
    raw, _ = mapped(pellucid, demo, tmp_path, voxels * ATLAS_UM, "specimen")
    place = (raw + 0.5) * shape / read_planes(demo / "slices").shape
    clear = np.all(np.abs(place - np.round(place)) > 0.01, axis=1)
    inside = np.all((place > 0) & (place < shape), axis=1)
    expected = np.where(inside, values[tuple(np.clip(place.astype(int), 0, shape - 1).T)], 0)
    np.testing.assert_array_equal(result[tuple(voxels.T)][clear], expected[clear])
    assert 0.5 < inside.mean() < 1
    assert sorted(file.name for file in tmp_path.iterdir() if file.name.startswith(".")) == []


def test_the_annotation_becomes_the_labels_in_any_order_and_format(pellucid, demo, tmp_path):
    config, labels = demo / "demo.yaml", tifffile.imread(demo / "results/labels.tif")
    annotation = tifffile.imread(demo / "atlas/annotation.tif")
    turned = save(tmp_path / "turned.tif", annotation.transpose(2, 0, 1)[:, ::-1])
    words = ["--to", "specimen", "--labels"]
    assert "--orientation" in pellucid("warp", config, turned, "a.tif", *words, status=2).stderr
    pellucid("warp", config, turned, tmp_path / "planes", *words, "--orientation", "lps")
    pellucid("warp", config, demo / "atlas/annotation.tif", tmp_path / "a.nii.gz", *words)
    pellucid("warp", config, demo / "atlas/annotation.tif", tmp_path / "a.h5", *words, ranks=2)
    with h5py.File(tmp_path / "a.h5") as file:
        from_hdf5 = file["t00000/s00/0/cells"][()]
    from_nifti = np.asarray(nibabel.load(tmp_path / "a.nii.gz").dataobj).T
    for result in (read_planes(tmp_path / "planes"), from_nifti, from_hdf5):
        assert (result == labels).mean() > 0.9999


def test_an_image_is_interpolated(pellucid, demo, tmp_path):
    shape = tifffile.imread(demo / "atlas/annotation.tif").shape
    ramp = (np.indices(shape)[0] * ATLAS_UM).astype(np.float32)
    words = [save(tmp_path / "ap.tif", ramp), tmp_path / "out.tif", "--to", "specimen"]
    pellucid("warp", demo / "demo.yaml", *words)
    voxels = np.argwhere(tifffile.imread(demo / "results/labels.tif") == 23)
    atlas_um, _ = mapped(pellucid, demo, tmp_path, voxels, "atlas")
    result = tifffile.imread(tmp_path / "out.tif")
    np.testing.assert_allclose(result[tuple(voxels.T)], atlas_um[:, 0], atol=0.1)


@pytest.mark.parametrize(
    "words, expected",
    [
        ("atlas/annotation.tif out.tif --to atlas", "in the atlas already"),
        ("true_labels.tif out.png --to atlas", "ending that cannot be written"),
        ("true_labels.tif true_labels.tif --to atlas", "written over"),
        ("true_labels.tif slices --to atlas", "written over"),
        ("true_labels.tif results/store/transform.h5 --to atlas", "written over"),
        ("slices/z00003.tif out.tif --to atlas", "one plane"),
        ("true_labels.tif out.tif --to atlas --channel red", "not one of `channels`"),
        ("true_labels.tif out.tif --to atlas --set registration.beta=0.5", "not up to date"),
    ],
)
def test_mistakes_of_a_warp(pellucid, demo_copy, words, expected):
    error = pellucid("warp", "demo.yaml", *words.split(), cwd=demo_copy, status=2).stderr
    assert expected in error


NODES = np.array([[23, 60, 20], [23, 60, 60], [30, 40, 60], [15, 70, 30], [23, 30, 39]], float)
PARENTS = [-1, 10, 20, 10, -1]


def write_swc(path, xyz):
    lines = [
        f"{10 * (i + 1)}\t2 {x} {y} {z} 0.5 {parent} extra"
        for i, ((x, y, z), parent) in enumerate(zip(xyz, PARENTS, strict=True))
    ]
    # Children may come before their parents.
    path.write_bytes("\r\n".join(["\ufeff# traced in µm or not", *lines[::-1], ""]).encode())
    return path


def read_swc(path):
    return np.loadtxt(path, usecols=range(7), encoding="utf-8")[::-1]


def test_neurons_keep_their_trees_and_come_back(pellucid, demo, tmp_path):
    config, there = demo / "demo.yaml", tmp_path / "there.swc"
    pellucid("points", config, write_swc(tmp_path / "cell.swc", NODES[:, ::-1]), there)
    nodes = read_swc(there)
    np.testing.assert_allclose(
        nodes[:, 2:5], mapped(pellucid, demo, tmp_path, NODES, "atlas")[0], atol=0.002
    )
    assert nodes[:, 6].tolist() == PARENTS
    assert np.all((nodes[:, 5] > 60) & (nodes[:, 5] < 100))
    assert there.read_text().startswith("# traced in µm")
    assert there.read_text().count("extra") == len(NODES)

    words = ["--to", "specimen", "--swc-unit", "um"]
    pellucid("points", config, there, tmp_path / "back.swc", *words)
    back = read_swc(tmp_path / "back.swc")
    np.testing.assert_allclose(back[:, 4:1:-1], NODES * VOXEL_UM, atol=10)
    np.testing.assert_allclose(back[:, 5], 75, rtol=0.01)


def test_lengths_by_region_are_those_of_dense_points(pellucid, demo_copy, tmp_path):
    write_swc(demo_copy / "cell.swc", (NODES * VOXEL_UM)[:, ::-1])
    entry = "points.axon={path: cell.swc, swc_unit: um}"
    pellucid("run", "demo.yaml", "--set", entry, cwd=demo_copy)
    edges, steps = [(0, 1), (1, 2), (0, 3)], (np.arange(2000)[:, None] + 0.5) / 2000
    points = np.concatenate([NODES[a] + steps * (NODES[b] - NODES[a]) for a, b in edges])
    lengths = [np.linalg.norm((NODES[b] - NODES[a]) * VOXEL_UM) for a, b in edges]
    each_um = np.repeat(lengths, 2000) / 2000
    _, rows = mapped(pellucid, demo_copy, tmp_path, points, "atlas")

    results = demo_copy / "results"
    table = {row["acronym"]: row for row in read_rows(results / "points/axon_lengths.csv")}
    regions = {row["acronym"]: row for row in read_rows(results / "regions.csv")}
    assert float(table["brain"]["total_length_um"]) == pytest.approx(sum(lengths), abs=1)
    places = {(row["acronym"], row["hemisphere"]) for row in rows if row["acronym"] != "TH"}
    assert len(places) > 5
    for acronym, side in places:
        here = [(row["acronym"], row["hemisphere"]) == (acronym, side) for row in rows]
        length_um = float(regions[acronym][f"axon_{side}_length_um"])
        assert length_um == pytest.approx(each_um[here].sum(), abs=80)
        if length_um:
            assert float(table[acronym][f"{side}_length_um"]) == pytest.approx(length_um, abs=0.01)


@pytest.mark.parametrize(
    "text, expected",
    [
        ("1 1 0 0 0 1 -1\n2 1 0 0 0 1 7", "line 2: there is no parent 7"),
        ("1 1 0 0 0 1 -1\n1 1 0 0 0 1 1", "line 2: the id 1 is used twice"),
        ("1 1 0 nan 0 1 -1", "line 1: a node needs seven numbers"),
        ("# nothing", "has no nodes"),
    ],
)
def test_a_broken_tree_is_refused(pellucid, demo, tmp_path, text, expected):
    (tmp_path / "a.swc").write_text(text)
    words = [demo / "demo.yaml", tmp_path / "a.swc", tmp_path / "b.swc"]
    assert expected in pellucid("points", *words, status=2).stderr
