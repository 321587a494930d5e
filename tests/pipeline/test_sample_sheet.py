"""Studies from a sample sheet: their keys, their traits, and pooled hemispheres."""

import shutil

import numpy as np
import pytest
import tifffile
import yaml
from flow_support import read_rows, write_rows

pytestmark = pytest.mark.slow

NAMES = [f"{group}{number}" for group in ("control", "treated") for number in range(1, 6)]


@pytest.fixture
def folder(demo_study, tmp_path):
    """The finished study, whose configuration now names animals.csv."""
    copy = shutil.copytree(demo_study, tmp_path / "study")
    config = yaml.safe_load((copy / "study.yaml").read_text())
    config["specimen"]["path"] = "animals/{name}.tif"
    config |= {"points": {"cells": "animals/{name}.csv"}, "specimens": "animals.csv"}
    (copy / "study.yaml").write_text(yaml.safe_dump(config))
    return copy


def test_a_sheet_from_excel_gives_keys_and_traits_and_reruns_nothing(pellucid, folder):
    lines = [
        "Mäuse, März;;;;;;",
        "Name;Group;Voxel size um;points.cells;Gewicht (g);Genotype;fit",
        "control1;wild;180, 140, 150;;23,5;+/-;=1+1",
        ";;;;;;",
        'treated1;"mut;ant";;animals/treated1.csv;1,250;-/-;Jürgen',
    ]
    (folder / "animals.csv").write_bytes("\r\n".join(lines).encode("cp1252"))
    assert "==" not in pellucid("run", "study.yaml", cwd=folder).stderr
    pellucid("collect", "all.csv", "study.yaml", cwd=folder)
    columns = ("specimen", "group", "Gewicht (g)", "Genotype", "trait_fit")
    assert {tuple(row[c] for c in columns) for row in read_rows(folder / "all.csv")} == {
        ("control1", "wild", "23.5", "'+/-", "'=1+1"),
        ("treated1", "mut;ant", "1.25", "'-/-", "Jürgen"),
    }
    assert (
        "the input" in pellucid("collect", "animals.csv", "study.yaml", cwd=folder, status=2).stderr
    )

    for sheet, expected in {
        "name,group\na,x\na,y": "line 3: 'a' is given twice",
        "name,group\n,x": "line 2: the name is empty",
        "name,coverage\na,half": "line 2: specimen.coverage is 'half'",
        "name,hemisphere\na,left": "give the side as `ipsilateral`",
        "name,sex,Sex\na,f,m": "two columns are named",
        "name;weight\na;1.250": "may be 1.25 or 1250",
        "name,compare.model\na,~ x": "share one 'compare'",
        "animal,group\na,x": "no header with the columns 'name'",
    }.items():
        (folder / "animals.csv").write_text(sheet)
        assert expected in pellucid("status", "study.yaml", cwd=folder, status=2).stderr


def test_hemispheres_of_either_side_are_pooled(pellucid, folder):
    """Each animal keeps a third of its cells in one striatum, on alternate sides."""
    sides = {name: ("left", "right")[i % 2] for i, name in enumerate(NAMES[:7])}
    for name, side in sides.items():
        mapped = read_rows(folder / "study" / name / "points/cells.csv")
        kept = [
            {axis: row[axis] for axis in "zyx"}
            for i, row in enumerate(mapped)
            if i % 3 == 0 or not (row["acronym"] == "STR" and row["hemisphere"] == side)
        ]
        write_rows(folder / "animals" / f"{name}.csv", kept)
    write_rows(folder / "animals.csv", [{"name": n, "ipsilateral": s} for n, s in sides.items()])
    pellucid("run", "study.yaml", cwd=folder)
    options = ("--model", "~ hemisphere", "--measures", "cells_per_mm3")
    pellucid("compare", "comparison", "study.yaml", *options, cwd=folder)

    rows = {row["acronym"]: row for row in read_rows(folder / "comparison/regions.csv")}
    assert (rows["STR"]["hemisphere"], rows["STR"]["term"]) == ("ipsi_vs_contra", "hemisphereipsi")
    assert float(rows["STR"]["ci_low"]) < -np.log2(3) < float(rows["STR"]["ci_high"]) < -1
    assert float(rows["TH"]["q"]) > 0.05
    (cluster,) = read_rows(folder / "comparison/clusters.csv")
    assert (cluster["acronym"], cluster["hemisphere"]) == ("STR", "ipsi")
    ratios = [
        float(row["value"]) / float(row["mirror_value"])
        for row in read_rows(folder / "comparison/cluster_values.csv")
    ]
    assert len(ratios) == 7 and max(ratios) < 0.7
    maps = folder / "comparison/maps"
    assert [each.name for each in maps.iterdir()] == ["cells_per_mm3"]
    marked = tifffile.imread(maps / "cells_per_mm3/clusters_hemisphereipsi.tif") == 1
    assert marked.sum() * 0.16**3 == pytest.approx(float(cluster["volume_mm3"]), rel=1e-4)
    assert tifffile.imread(maps / "cells_per_mm3/t_hemisphereipsi.tif")[marked].max() < -4

    # Their table gives the same, and takes the maps of the comparison that it replaces away.
    pellucid("collect", "all.csv", "study.yaml", cwd=folder)
    pellucid("compare", "comparison", "all.csv", *options, cwd=folder)
    again = {row["acronym"]: row for row in read_rows(folder / "comparison/regions.csv")}
    for column in ("effect", "p"):
        assert float(again["STR"][column]) == pytest.approx(float(rows["STR"][column]), rel=1e-3)
    assert not maps.exists() and not (folder / "comparison/clusters.csv").exists()
