"""regions.csv, summary.json and collect, against NumPy counts on the files that users get."""

import csv
import itertools
import json
import shutil

import numpy as np
import pytest
import tifffile
import yaml
from flow_support import read_planes, read_rows

SIDES = {"left": [1], "right": [2], "total": [1, 2]}


def write_config(path, demo, **sections):
    """The demo's configuration, with its paths made absolute and `sections` merged in."""
    config = yaml.safe_load((demo / "demo.yaml").read_text())
    config["specimen"]["path"] = str(demo / "slices")
    for key in ("template", "annotation", "ontology"):
        config["atlas"][key] = str(demo / config["atlas"][key])
    for name, section in sections.items():
        config[name] = config.get(name, {}) | section
    path.write_text(yaml.safe_dump(config))
    return config


def descendants(rows):
    """For each id, itself and all the ids below it."""
    parents = {row["structure_id"]: row["parent_id"] for row in rows}
    below = {structure: [] for structure in parents}
    for structure in parents:
        above = structure
        while above:
            below[above].append(int(structure))
            above = parents[above]
    return below


@pytest.fixture(scope="module")
def study(pellucid, demo, tmp_path_factory):
    """A run with a second channel, points, awkward names and an id that the ontology lacks."""
    folder = tmp_path_factory.mktemp("study")
    shape = read_planes(demo / "slices").shape
    random = np.random.default_rng(1)
    tifffile.imwrite(folder / "cfos.tif", random.integers(0, 65536, shape, dtype=np.uint16))
    cells = random.integers(-2, np.add(shape, 2), (20000, 3))
    np.savetxt(folder / "cells.csv", cells, "%d", ",", header="z,y,x", comments="")

    structures = [row for row in read_rows(demo / "atlas/ontology.csv") if row["acronym"] != "HIPp"]
    structures[1]["name"] = '=SUM(1, "2") <b>'
    with open(folder / "ontology.csv", "w", newline="") as file:
        writer = csv.DictWriter(file, structures[0])
        writer.writeheader()
        writer.writerows(structures)

    write_config(
        folder / "mouse.yaml",
        demo,
        specimen={"group": "treated, high"},
        atlas={"ontology": "ontology.csv"},
        channels={"cfos": "cfos.tif"},
        points={"cells": "cells.csv"},
        export={"labels": ["tiff"], "hemispheres": True, "format": "tiff", "density_um": 400},
    )
    pellucid("run", folder / "mouse.yaml")
    return folder


def test_regions_equal_a_count_on_the_exported_labels(study, demo):
    rows = read_rows(study / "results/regions.csv")
    labels = tifffile.imread(study / "results/labels.tif")
    sides = tifffile.imread(study / "results/hemispheres.tif")
    channels = {
        "specimen": read_planes(demo / "slices"),
        "cfos": tifffile.imread(study / "cfos.tif"),
    }
    annotation = tifffile.imread(demo / "atlas/annotation.tif")
    config = yaml.safe_load((study / "mouse.yaml").read_text())
    voxel_mm3 = np.prod(config["specimen"]["voxel_size_um"]) * 1e-9
    atlas_voxel_mm3 = np.prod(config["atlas"]["voxel_size_um"]) * 1e-9
    cells = np.loadtxt(study / "cells.csv", int, delimiter=",", skiprows=1)
    cells = cells[((cells >= 0) & (cells < labels.shape)).all(axis=1)]
    below = descendants(rows)
    middle = annotation.shape[2] // 2
    halves = {
        "left": annotation[..., :middle],
        "right": annotation[..., middle:],
        "total": annotation,
    }

    for row, (side, codes) in itertools.product(rows, SIDES.items()):
        ids = below[row["structure_id"]]
        inside = np.isin(labels, ids) & np.isin(sides, codes)
        volume = inside.sum() * voxel_mm3
        atlas_volume = np.isin(halves[side], ids).sum() * atlas_voxel_mm3
        count = inside[tuple(cells.T)].sum()
        expected = {
            f"{side}_volume_mm3": volume,
            f"{side}_atlas_volume_mm3": atlas_volume,
            f"cells_{side}_count": count,
            f"cells_{side}_per_mm3": count / volume if volume else None,
        }
        if row[f"{side}_status"] in ("complete", "partial"):
            expected[f"{side}_volume_ratio"] = volume / atlas_volume
        for name, channel in channels.items():
            values = channel[inside].astype(np.int64)
            assert int(row[f"{name}_{side}_sum"]) == values.sum()
            expected[f"{name}_{side}_mean"] = values.mean() if volume else None
            expected[f"{name}_{side}_sd"] = values.std() if volume else None
        found = {column: float(row[column]) if row[column] else None for column in expected}
        assert found == pytest.approx(expected, rel=1e-9), row["acronym"]


def test_an_id_that_the_ontology_lacks_keeps_a_row_and_totals_add_up(study):
    rows = read_rows(study / "results/regions.csv")
    roots = {row["structure_id"]: row for row in rows if not row["parent_id"]}
    assert set(roots) == {"1", "614454277"}
    in_brain = sum(
        row["location"] == "brain" for row in read_rows(study / "results/points/cells.csv")
    )
    assert sum(int(row["cells_total_count"]) for row in roots.values()) == in_brain
    assert int(roots["614454277"]["cells_total_count"]) > 0


def test_the_first_columns_are_the_promised_ones_and_names_stay_text(study):
    rows = read_rows(study / "results/regions.csv")
    promised = (
        "structure_id,acronym,name,parent_id,left_volume_mm3,right_volume_mm3,total_volume_mm3"
    )
    assert list(rows[0])[:7] == promised.split(",")
    assert rows[1]["name"] == '\'=SUM(1, "2") <b>'


def test_the_density_map_is_a_histogram_of_the_mapped_points(study, demo):
    density = tifffile.imread(study / "results/points/cells_density.tif")
    rows = [
        row for row in read_rows(study / "results/points/cells.csv") if row["location"] == "brain"
    ]
    positions = np.array([[float(row[axis]) for axis in ("ap", "dv", "ml")] for row in rows])
    atlas_um = yaml.safe_load((demo / "demo.yaml").read_text())["atlas"]["voxel_size_um"][0]
    edges = [np.arange(size + 1) * 400 - atlas_um / 2 for size in density.shape]
    expected, _ = np.histogramdd(positions, edges)
    counts = density * 0.4**3
    assert counts.sum() == pytest.approx(len(rows))
    # A position printed to a nanometre may fall in the next voxel.
    assert np.abs(counts - expected).sum() < 2.5


def test_regions_are_the_same_on_three_ranks(pellucid, study, tmp_path):
    copy = shutil.copytree(study, tmp_path / "study")
    (copy / "results/regions.csv").unlink()
    pellucid("export", copy / "mouse.yaml", "--set", "resources.threads=1", ranks=3)
    assert (copy / "results/regions.csv").read_bytes() == (
        study / "results/regions.csv"
    ).read_bytes()


def test_a_cut_off_region_is_not_taken_for_a_small_one(pellucid, demo, tmp_path):
    # The demo's rows run from back to front, and its bulbs lie in the last fifth.
    stack = read_planes(demo / "slices")
    bulbs = np.isin(tifffile.imread(demo / "true_labels.tif"), [11, 12])
    tifffile.imwrite(tmp_path / "cut.tif", stack[:, : np.nonzero(bulbs)[1].min()])
    write_config(tmp_path / "cut.yaml", demo, specimen={"path": "cut.tif", "coverage": "partial"})
    pellucid("run", tmp_path / "cut.yaml")
    rows = {row["acronym"]: row for row in read_rows(tmp_path / "results/regions.csv")}
    assert (rows["OB"]["total_status"], rows["OB"]["total_volume_ratio"]) == ("not_imaged", "")
    assert rows["RN"]["total_status"] == "complete"
    assert 0 < float(rows["RN"]["fit"]) <= 1


def all_orientation_codes():
    orders = itertools.permutations(["ap", "si", "lr"])
    return ["".join(letters) for order in orders for letters in itertools.product(*order)]


def restore(stack, source, target):
    """The stack stored under another orientation code, and the source axis of each new axis."""
    pair = {letter: pair for pair in ("ap", "si", "lr") for letter in pair}
    order = [[pair[letter] for letter in source].index(pair[letter]) for letter in target]
    flips = [axis for axis in range(3) if source[order[axis]] != target[axis]]
    return np.flip(stack.transpose(order), flips), order


# Every ninth code is quick: one for each order of the axes, each with other flips.
@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, marks=pytest.mark.slow if number % 9 else ())
        for number, code in enumerate(all_orientation_codes())
    ],
)
def test_a_marker_on_the_left_ends_in_the_left_columns(pellucid, demo, tmp_path, code):
    specimen = yaml.safe_load((demo / "demo.yaml").read_text())["specimen"]
    assert specimen["orientation"][2] == "l", "the first columns must be the left"
    stack = read_planes(demo / "slices")[::2, ::2, ::2]
    striatum = np.argwhere(tifffile.imread(demo / "true_labels.tif")[::2, ::2, ::2] == 23)
    marker = np.zeros_like(stack)
    marker[
        tuple(np.median(striatum[striatum[:, 2] < striatum[:, 2].mean()], axis=0).astype(int))
    ] = 1000

    for name, volume in (("stack", stack), ("marker", marker)):
        stored, order = restore(volume, specimen["orientation"], code)
        tifffile.imwrite(tmp_path / f"{name}.tif", stored, photometric="minisblack")
    np.savetxt(tmp_path / "dot.csv", np.argwhere(stored), "%d", ",", header="z,y,x", comments="")
    write_config(
        tmp_path / "turned.yaml",
        demo,
        specimen={
            "path": "stack.tif",
            "voxel_size_um": [2 * specimen["voxel_size_um"][axis] for axis in order],
            "orientation": code,
            "check_orientation": False,
        },
        channels={"marker": "marker.tif"},
        points={"dot": "dot.csv"},
        registration={"resolution_um": 400},
        export={"labels": [], "density_um": 1000},
    )
    log = pellucid("run", tmp_path / "turned.yaml").stderr
    assert "100% of the brain is zero in 'marker'" in log
    row = next(
        row for row in read_rows(tmp_path / "results/regions.csv") if row["acronym"] == "STR"
    )
    assert (row["marker_left_sum"], row["marker_right_sum"]) == ("1000", "0")
    assert (row["dot_left_count"], row["dot_right_count"]) == ("1", "0")


def test_the_summary_has_the_promised_figures(demo):
    summary = json.loads((demo / "results/summary.json").read_text())
    assert summary["verdict"] == "good"
    assert 0 < summary["jacobian_min"] < 1 < summary["jacobian_max"]
    assert 0 < summary["relative_mismatch"] < 1
    assert summary["krylov_iterations"] >= summary["newton_iterations"] > 0
    assert list(summary["seconds"]) == ["ingest", "align", "register", "export"]
    assert summary["specimen"]["left_side"] == "the first column (x = 0)"
    assert summary["specimen"]["left_side_assumed"] is False


def test_collect_gives_a_row_per_specimen_structure_and_side(pellucid, study, tmp_path):
    control = shutil.copytree(study, tmp_path / "control")
    config = yaml.safe_load((control / "mouse.yaml").read_text())
    config["specimen"] |= {"name": "=second", "group": "control"}
    del config["channels"]
    (control / "mouse.yaml").write_text(yaml.safe_dump(config))
    pellucid("run", control / "mouse.yaml")
    pellucid("collect", tmp_path / "all.csv", control / "mouse.yaml", study / "mouse.yaml")

    rows = read_rows(tmp_path / "all.csv")
    regions = {row["structure_id"]: row for row in read_rows(study / "results/regions.csv")}
    keys = {(row["specimen"], row["structure_id"], row["hemisphere"]) for row in rows}
    assert len(rows) == len(keys) == 2 * len(regions) * len(SIDES)
    assert {(row["specimen"], row["group"], row["verdict"]) for row in rows} == {
        ("mouse", "treated, high", "good"),
        ("'=second", "control", "good"),
    }
    for row in rows:
        region, side = regions[row["structure_id"]], row["hemisphere"]
        assert (row["name"], row["fit"]) == (region["name"], region["fit"])
        assert row["volume_mm3"] == region[f"{side}_volume_mm3"]
        assert row["cells_count"] == region[f"cells_{side}_count"]
        assert row["cfos_mean"] == (
            region[f"cfos_{side}_mean"] if row["specimen"] == "mouse" else ""
        )


def test_collect_refuses_different_atlases_and_twice_the_same_specimen(
    pellucid, study, demo, tmp_path
):
    other = shutil.copytree(study, tmp_path / "other")
    ontology = other / "ontology.csv"
    ontology.write_text(ontology.read_text().replace(",STR,", ",CP,"))
    (other / "mouse.yaml").rename(other / "rat.yaml")
    pellucid("run", other / "rat.yaml")
    output = tmp_path / "all.csv"
    refusal = pellucid("collect", output, study / "mouse.yaml", other / "rat.yaml", status=2)
    assert "different atlases" in refusal.stderr
    refusal = pellucid("collect", output, demo / "demo.yaml", demo / "demo.yaml", status=2)
    assert "specimen.name" in refusal.stderr
    assert not output.exists()
