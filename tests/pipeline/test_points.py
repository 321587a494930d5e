"""`pellucid points`, against the demo's known map and its exported labels."""

import csv
import io

import numpy as np
import pytest
import tifffile
import yaml

VOXEL = ("z", "y", "x")
ATLAS = ("ap", "dv", "ml")
ADDED = [*ATLAS, "structure_id", "acronym", "name", "hemisphere", "location", "uncertainty_um"]


def numbers(rows, columns):
    return np.array([[float(row[column]) for column in columns] for row in rows])


def table_of(points):
    return "z,y,x\n" + "".join(f"{z},{y},{x}\n" for z, y, x in points)


def cell_counter(markers_by_type, image="placeholder.tif"):
    marker = "<Marker><MarkerX>{2}</MarkerX><MarkerY>{1}</MarkerY><MarkerZ>{0}</MarkerZ></Marker>\n"
    types = "".join(
        f"<Marker_Type><Type>{kind}</Type>{''.join(marker.format(*p) for p in zyx)}</Marker_Type>"
        for kind, zyx in markers_by_type.items()
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<CellCounter_Marker_File>'
        f"<Image_Properties><Image_Filename>{image}</Image_Filename></Image_Properties>"
        f"<Marker_Data><Current_Type>1</Current_Type>{types}</Marker_Data></CellCounter_Marker_File>"
    )


@pytest.fixture
def mapped(pellucid, demo, tmp_path):
    """Maps the text or bytes of a points file. Gives the rows, or None, and the messages."""

    def run(contents, *options, status=0):
        source, output = tmp_path / "in.txt", tmp_path / "out.csv"
        source.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        result = pellucid("points", demo / "demo.yaml", source, output, *options, status=status)
        if not output.exists():
            return None, result.stderr
        return list(csv.DictReader(io.StringIO(output.read_text("utf-8")))), result.stderr

    return run


def test_points_land_near_the_truth_and_come_back(mapped, demo, tmp_path):
    with open(demo / "true_points.csv", newline="") as file:
        truth = list(csv.DictReader(file))
    there, _ = mapped((demo / "points.csv").read_text())
    assert list(there[0]) == [*VOXEL, *ADDED]
    assert np.median(np.linalg.norm(numbers(there, ATLAS) - numbers(truth, ATLAS), axis=1)) < 100

    back, _ = mapped((tmp_path / "out.csv").read_text(), "--to", "specimen")
    voxel_um = yaml.safe_load((demo / "demo.yaml").read_text())["specimen"]["voxel_size_um"]
    assert np.array_equal(numbers(back, [f"input_{axis}" for axis in VOXEL]), numbers(truth, VOXEL))
    errors = np.linalg.norm((numbers(back, VOXEL) - numbers(truth, VOXEL)) * voxel_um, axis=1)
    assert np.percentile(errors, 99) < 10


@pytest.mark.parametrize("threads", [1, 3])
def test_a_point_gets_the_label_of_its_voxel_in_the_order_given(mapped, demo, threads):
    labels = tifffile.imread(demo / "results/labels.tif")
    # More than one batch for each thread.
    voxels = np.random.default_rng(2).integers(0, labels.shape, (110_000, 3))
    rows, _ = mapped(table_of(voxels), "--set", f"resources.threads={threads}")
    assert np.array_equal(numbers(rows, VOXEL), voxels)
    assert np.array_equal([int(row["structure_id"]) for row in rows], labels[tuple(voxels.T)])


def test_points_outside_are_flagged_and_counted(mapped, demo):
    last = np.subtract(tifffile.imread(demo / "results/labels.tif").shape, 1)
    middle = last // 2
    points = {
        tuple(middle): "brain",
        (0, 0, 0): "outside_brain",
        tuple(last + 0.4): "outside_brain",
        (*middle[:2], last[2] + 0.6): "outside_image",
        (-middle[0], *middle[1:]): "outside_image",
        (1e300, "-inf", 2**32 + middle[2]): "outside_image",
        (middle[0], "", "nan"): "missing",
    }
    rows, messages = mapped(table_of(points))
    assert [row["location"] for row in rows] == list(points.values())
    assert {(row["structure_id"], row["acronym"], row["hemisphere"]) for row in rows[1:]} == {
        ("0", "", "")
    }
    assert "1 in the brain, 2 outside the brain, 3 outside the image" in messages
    assert "Warning: 71% of the points lie outside" in messages


def test_other_columns_are_kept_and_stay_text(mapped):
    rows, _ = mapped(
        'name,x,note,y,z,id\ncell 1,30,"a, ""b""\n<c>",50,20.25,007\n=1+1,30,-2,50,20\n'
    )
    assert list(rows[0]) == ["input_name", "x", "note", "y", "z", "id", *ADDED]
    assert list(rows[0].values())[:6] == ["cell 1", "30", 'a, "b"\n<c>', "50", "20.25", "007"]
    assert list(rows[1].values())[:6] == ["'=1+1", "30", "-2", "50", "20", ""]
    assert rows[0]["dv"] != rows[1]["dv"], "the fraction of a voxel counts"


@pytest.mark.parametrize(
    "contents",
    [
        "index,axis-0,axis-1,axis-2\n0.0,20.25,50.0,30.5\n",
        "\ufeffX;Y;Z;Größe\r\n30,5;50;20,25;1\r\n",
        "z\ty\tx\r\n20.25\t50\t30.5".encode("utf-16"),
        cell_counter({2: [(20.25, 50, 30.5)]}),
        cell_counter({2: [(20.25, 50, 30.5)]}).replace("UTF-8", "UTF-16").encode("utf-16"),
    ],
    ids=["napari", "german-excel", "utf-16", "cell-counter", "cell-counter-utf-16"],
)
def test_every_format_gives_the_same_point(mapped, contents):
    (expected,), _ = mapped("z,y,x\n20.25,50,30.5\n")
    (row,), _ = mapped(contents)
    assert [row[column] for column in ADDED] == [expected[column] for column in ADDED]
    assert {"20.25", "30.5"} <= set(row.values())


@pytest.mark.parametrize(
    ("image", "empty_types", "counted"),
    [("placeholder.tif", [], 2), ("brain.tif", [], 2), ("brain.tif", range(3, 9), 3)],
    ids=["brainglobe", "two-types", "fiji"],
)
def test_rejected_candidates_are_mapped_but_not_counted(
    pellucid, demo_copy, image, empty_types, counted
):
    markers = {1: [(20, 50, 30)], 2: [(21, 50, 30), (22, 50, 30)]} | dict.fromkeys(empty_types, ())
    (demo_copy / "cells.xml").write_text(cell_counter(markers, image))
    result = pellucid(
        "run", demo_copy / "demo.yaml", "--set", "points.cells=cells.xml", cwd=demo_copy
    )
    with open(demo_copy / "results/points/cells.csv", newline="") as file:
        assert [row["type"] for row in csv.DictReader(file)] == ["1", "2", "2"]
    with open(demo_copy / "results/regions.csv", newline="") as file:
        assert int(next(csv.DictReader(file))["cells_total_count"]) == counted
    assert ("not a cell" in result.stderr) == (counted == 2)


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ("20,50,30\n", "'z,y,x'"),
        ("z,y,x\n20,50,30\n20,fifty,30\n", "line 3: 'fifty' in column 'y'"),
        ("axis-0,axis-1,axis-2,axis-3\n0,20,50,30\n", "more than three axes"),
        (cell_counter({2: [(20, 50, 30)]})[:-30], "cut short"),
        (cell_counter({2: [(20, "", 30)]}), "not a number"),
        ("<SpimData/>", "not Cell Counter XML"),
    ],
    ids=["no-header", "word", "four-axes", "cut-xml", "empty-marker", "other-xml"],
)
def test_a_bad_file_is_refused_and_leaves_no_output(mapped, contents, cause):
    rows, messages = mapped(contents, status=2)
    assert rows is None
    assert "in.txt" in messages
    assert cause in messages


def test_a_table_of_no_points_is_no_error(mapped):
    rows, messages = mapped("z,y,x\n")
    assert rows == []
    assert "holds no points" in messages


def test_the_input_and_folders_are_never_written_over(pellucid, demo, tmp_path):
    source = tmp_path / "cells.csv"
    source.write_text("z,y,x\n20,50,30\n")
    for output in (source, tmp_path):
        pellucid("points", demo / "demo.yaml", source, output, status=2)
    assert source.read_text() == "z,y,x\n20,50,30\n"
