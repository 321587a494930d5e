"""The cells of ClearMap, BrainGlobe, Fiji and Imaris land where their voxels do."""

import csv
import io

import h5py
import numpy as np
import pytest
import tifffile

CELLS = [(20, 50, 31), (23, 42, 22), (21, 61, 40)]
VOXEL_UM = np.array([180, 140, 150])  # the demo's
NAME = "Primary area, layer 2/3, é"


def each(pattern):
    """z, y and x from 0; s from 1; Z, Y and X in µm from the stack's corner."""
    lines = []
    for z, y, x in CELLS:
        um = dict(zip("ZYX", (np.array([z, y, x]) + 0.5) * VOXEL_UM, strict=True))
        lines.append(pattern.format(z=z, y=y, x=x, s=z + 1, **um))
    return "\n".join(lines) + "\n"


def xml(image, z):
    markers = each(
        "<Marker><MarkerX>{x}</MarkerX><MarkerY>{y}</MarkerY><MarkerZ>" + z + "</MarkerZ></Marker>"
    )
    return (
        f"<CellCounter_Marker_File><Image_Filename>{image}</Image_Filename>"
        f"<Marker_Type><Type>2</Type>{markers}</Marker_Type></CellCounter_Marker_File>"
    )


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


YAML = "CellCounter_Marker_File: true\nnum_candidates: 3\ncandidate_cells:\n"
RECORDS = np.array(
    [(x, y, z, -2, NAME) for z, y, x in CELLS],
    [("x", "<i8"), ("y", ">u2"), ("z", "<f4"), ("order", "i1"), ("name", "U40")],
)
TABLES = {
    "fiji-xml": xml("brain.tif", "{s}"),
    "brainglobe-xml": xml("placeholder.tif", "{z}"),
    "clearmap-csv": "# x, y, z, s, s, x, y, z, o, n\n"
    + each("{x},{y},{z},27,9,1.5,2.5,3.5,573," + NAME),
    "clearmap-npy": npy(RECORDS),
    "cellfinder-yaml": YAML
    + each(
        "  - x: {x}\n    y: {y}\n    z: {z}\n    type: 2\n"
        "    metadata:\n      x: 9\n      l:\n      - 1"
    ),
    "sorted-yaml": YAML + each("- metadata:\n    z: 1\n  type: 2\n  'x': {x}\n  y: {y}\n  z: {z}"),
    "flow-yaml": YAML
    + each("- {{x: {x}, y: {y}, z: {z}, metadata: {{z: 1, y: [2, 3]}}, type: 2}}"),
    "brainmapper": "coordinate_raw_axis_0,coordinate_raw_axis_1,coordinate_raw_axis_2,"
    "coordinate_atlas_axis_0\n" + each("{z},{y},{x},7"),
    "fiji-pixels": " ,Area,X,Y,Slice\n" + each("1,0,{x},{y},{s}"),
    "fiji-centres": " \tX\tY\tSlice\n" + each("1\t{x}.500\t{y}.500\t{s}"),
    "fiji-units-named": "X (um),Y (um),Slice\n" + each("{X},{Y},{s}"),
    "cell-counter-table": "Type,Slice,X,Y,C-pos,Z-pos\n" + each("1,99,{x},{y},2,{s}"),
    "imaris": " \nPosition\n ==================== \n"
    "Position X,Position Y,Position Z,Unit,Category,ID,\n" + each("{X},{Y},{Z},µm,Spot,0,"),
}


@pytest.fixture
def rows_of(pellucid, demo, tmp_path):
    def run(contents, config=demo / "demo.yaml", status=0):
        (tmp_path / "in").write_bytes(
            contents if isinstance(contents, bytes) else contents.encode()
        )
        done = pellucid("points", config, tmp_path / "in", tmp_path / "out.csv", status=status)
        return (
            done.stderr
            if status
            else list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
        )

    return run


def places(rows):
    return [[row[column] for column in ("ap", "dv", "ml", "structure_id")] for row in rows]


@pytest.mark.parametrize("name", TABLES)
def test_cells_land_where_their_voxels_do(rows_of, name):
    rows = rows_of(TABLES[name])
    assert places(rows) == places(rows_of("z,y,x\n" + each("{z},{y},{x}")))
    assert not name.startswith("clearmap") or NAME in rows[0].values()


@pytest.mark.parametrize(
    "contents, cause",
    [
        (npy(np.array(CELLS)), "order cannot be told"),
        (npy(RECORDS)[:-9], "holds 2 of its 3"),
        (TABLES["flow-yaml"].replace("s: 3", "s: 4"), "lists 3 of its 4"),
        (" ,X,Y,Slice\n1,31.274,50.113,21\n", "pixels or µm"),
        (xml("brain.tif", "9{s}"), "hyperstack"),
        (b"ARROW1\0\0", "Feather"),
    ],
    ids=["bare-array", "cut-npy", "cut-yaml", "centroids", "hyperstack", "feather"],
)
def test_what_is_unclear_is_refused(rows_of, contents, cause):
    assert cause in rows_of(contents, status=2)


def test_cellfinders_rejected_candidates_are_not_counted(pellucid, demo_copy):
    (demo_copy / "a.csv").write_text(",x,y,z,type\n0,30,50,20,1\n1,30,50,21,2\n")
    (demo_copy / "b.yml").write_text(TABLES["flow-yaml"].replace("type: 2", "type: 1", 2))
    pellucid("run", "demo.yaml", "--set", "points={a: a.csv, b: b.yml}", cwd=demo_copy)
    root = next(csv.DictReader((demo_copy / "results/regions.csv").read_text().splitlines()))
    assert (root["a_total_count"], root["b_total_count"]) == ("1", "1")


def test_imaris_positions_count_from_the_files_own_corner(pellucid, rows_of, demo_copy):
    volume, corner = (
        tifffile.imread(sorted((demo_copy / "slices").iterdir())),
        np.array([-300, 5000, 70]),
    )
    with h5py.File(demo_copy / "brain.ims", "w") as file:
        file["DataSet/ResolutionLevel 0/TimePoint 0/Channel 0/Data"] = volume
        image = file.create_group("DataSetInfo/Image").attrs
        image["Unit"] = "um"
        for axis, letter in enumerate("ZYX"):
            image[letter] = str(volume.shape[axis])
            image[f"ExtMin{2 - axis}"] = str(corner[axis])
            image[f"ExtMax{2 - axis}"] = str(corner[axis] + volume.shape[axis] * VOXEL_UM[axis])
    config = demo_copy / "demo.yaml"
    config.write_text(config.read_text().replace("path: slices", "path: brain.ims"))
    pellucid("run", config, "--until", "register")
    z, y, x = (corner + (np.array(CELLS[0]) + 0.5) * VOXEL_UM) / 1000
    (row,) = rows_of(f"Position X,Position Y,Position Z,Unit\n{x},{y},{z},mm\n", config)
    np.testing.assert_allclose([float(row[axis]) for axis in "zyx"], CELLS[0], atol=1e-6)
