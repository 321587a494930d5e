"""Cells in two channels: their measures, and `points` with `from`."""

import shutil

import numpy as np
import pytest
import tifffile
import yaml
from flow_support import configure, read_rows, save, save_points, steps_run
from scipy import ndimage, spatial

VOXEL_UM = np.array([90, 70, 75])


def numbers_in(rows, *columns):
    return np.array([[float(row[name]) for name in columns] for row in rows])


def table(folder, name):
    return read_rows(folder / "results-cells" / name)


def test_cells_get_their_depth_and_their_brightness_in_every_channel(pellucid, demo_copy):
    before = table(demo_copy, "points/cells.csv")
    cells = numbers_in(before, *"zyx")
    # The other channel has pixels of half the size, and shows every third cell.
    other = np.zeros(np.multiply(tifffile.imread(demo_copy / "cfos.tif").shape, [1, 2, 2]))
    other[tuple(np.round((cells[::3] + 0.5) * [1, 2, 2] - 0.5).astype(int).T)] = 700
    save(demo_copy / "other.tif", 100 + ndimage.maximum_filter(other, (1, 7, 7)))
    channel = {"path": "other.tif", "voxel_size_um": (VOXEL_UM / [1, 2, 2]).tolist()}
    config = configure(
        demo_copy, "cells.yaml", channels={"other": channel}, export={"labels": ["tiff"]}
    )
    pellucid("run", config)
    rows = table(demo_copy, "points/cells.csv")
    assert list(rows[0])[-5:] == [
        "uncertainty_um",
        "surface_um",
        *(f"{name}_brightness" for name in ("specimen", "cfos", "other")),
    ]
    shown = numbers_in(rows, "other_brightness")[:, 0]
    assert np.median(shown[::3]) == pytest.approx(700) and np.percentile(shown[1::3], 95) == 0
    own = numbers_in(rows, "cfos_brightness", "brightness")
    assert np.median(own[:, 0] / own[:, 1]) == pytest.approx(1, abs=0.1)

    brain = tifffile.imread(demo_copy / "results-cells" / "labels.tif") > 0
    distances = ndimage.distance_transform_edt(brain, 2 * VOXEL_UM) - VOXEL_UM.mean()
    expected = ndimage.map_coordinates(distances, ((cells + 0.5) / 2 - 0.5).T, order=1).clip(0)
    error = numbers_in(rows, "surface_um")[:, 0] - expected
    assert expected.max() > 1500 and np.percentile(np.abs(error), 95) < VOXEL_UM.max()


def test_a_condition_chooses_points_and_gives_their_share(pellucid, demo_copy):
    points = {
        "bright": {"from": "cells", "where": "brightness > 220"},
        "also": {"from": "bright", "where": "surface_um >= 500 or cfos_brightness / 2 > 150"},
    }
    config = configure(demo_copy, "cells.yaml", points=points)
    assert "detect cells" not in steps_run(pellucid("run", config))
    cells = table(demo_copy, "points/cells.csv")
    bright = [row for row in cells if float(row["brightness"]) > 220]
    also = [r for r in bright if float(r["surface_um"]) >= 500 or float(r["cfos_brightness"]) > 300]
    assert len(cells) > len(bright) > len(also) > 50
    root = table(demo_copy, "regions.csv")[0]
    for name, expected, whole in (("bright", bright, "cells"), ("also", also, "bright")):
        assert [row["score"] for row in table(demo_copy, f"points/{name}.csv")] == [
            row["score"] for row in expected
        ]
        share = float(root[f"{name}_left_per_mm3"]) / float(root[f"{whole}_left_per_mm3"])
        assert float(root[f"{name}_left_fraction"]) == pytest.approx(share)
    assert steps_run(pellucid("run", demo_copy / "results-cells" / "settings.yaml")) == []
    again = pellucid("run", config, "--set", "points.also.where=surface_um < 500")
    assert steps_run(again)[0] == "export cells/also.csv"


def test_a_table_with_decimal_commas_is_chosen_from_twice(pellucid, demo_copy):
    rows = [
        "x;y;z;Mean;Tags",
        "40,5;50,25;20;251,950;1,2,3",
        "41,5;50;20;249,950;",
        "42;50;20;300,1;",
    ]
    (demo_copy / "mine.csv").write_text("\n".join(rows))
    points = {
        "mine": "mine.csv",
        "over": {"from": "mine", "where": "mean > 250"},
        "between": {"from": "over", "where": "mean < 260"},
    }
    pellucid("run", configure(demo_copy, "cells.yaml", points=points))
    (row,) = table(demo_copy, "cells/between.csv")
    assert (row["x"], row["Mean"], row["Tags"]) == ("40.500", "251.95", "1,2,3")


def test_partners_are_one_to_one_and_compared_beside_chance(pellucid, demo_copy):
    cells = numbers_in(table(demo_copy, "points/cells.csv"), *"zyx")
    random = np.random.default_rng(1)
    config = yaml.safe_load((demo_copy / "cells.yaml").read_text())
    config |= {"specimens": {}, "output": "study"}
    config["points"] = {"both": {"from": "cells", "near": "trap", "within_um": 100}}
    shape = np.array(tifffile.imread(demo_copy / "cfos.tif").shape)
    shares = {"a1": 0.2, "a2": 0.21, "a3": 0.19, "b1": 0.6, "b2": 0.61, "b3": 0.59}
    strays = 12_000
    for name, share in shares.items():
        # Each partner comes twice, among unrelated points. They are in the specimen's voxels.
        partners = random.permutation(cells)[: round(share * len(cells))].repeat(2, 0)
        others = np.vstack([partners, random.uniform(0, shape, (strays, 3)) - 0.5])
        save_points(demo_copy / f"{name}.csv", (others + 0.5) / 2 - 0.5)
        config["specimens"][name] = {"group": name[0], "points": {"trap": f"{name}.csv"}}
        shutil.copytree(demo_copy / "results-cells" / "store", demo_copy / "study" / name / "store")
    (demo_copy / "study.yaml").write_text(yaml.safe_dump(config))
    pellucid("run", demo_copy / "study.yaml")

    chance = 1 - np.exp(-strays * 4 / 3 * np.pi * 100**3 / np.prod(shape * VOXEL_UM))
    root = read_rows(demo_copy / "study" / "a1" / "regions.csv")[0]
    assert float(root["both_total_chance_fraction"]) == pytest.approx(chance, rel=0.25)
    assert float(root["both_total_fraction"]) == pytest.approx(0.2 + 0.8 * chance, abs=0.03)
    both = numbers_in(read_rows(demo_copy / "study" / "a1" / "cells" / "both.csv"), *"zyx")
    trap = (np.loadtxt(demo_copy / "a1.csv", delimiter=",", skiprows=1) + 0.5) * 2 - 0.5
    near = spatial.KDTree(trap * VOXEL_UM).query(cells * VOXEL_UM)[0] <= 100
    np.testing.assert_allclose(both, cells[near])

    pellucid("compare", demo_copy / "out", demo_copy / "study.yaml")
    tests = {
        row["measure"]: row
        for row in read_rows(demo_copy / "out" / "regions.csv")
        if (row["structure_id"], row["hemisphere"]) == (root["structure_id"], "total")
    }
    ratio = (0.6 + 0.4 * chance) / (0.2 + 0.8 * chance)
    assert 2 ** float(tests["both_fraction"]["log2_ratio"]) == pytest.approx(ratio, rel=0.08)
    assert float(tests["both_fraction"]["q"]) < 0.01 < float(tests["both_chance_fraction"]["q"])


@pytest.mark.parametrize(
    "entry, words",
    [
        ({"from": "cells"}, "needs `from`, and `where` or `near`"),
        ({"where": "z > 1"}, "points.some.from is missing"),
        ({"from": "cels", "where": "z > 1"}, "points.some.from names 'cels'"),
        ({"from": "some", "where": "z > 1"}, "chosen from itself"),
        ({"from": "cells", "near": "cells", "within_um": 5}, "its own partner"),
        ({"from": "cells", "near": "other"}, "both `near` and `within_um`"),
        ({"from": "cells", "where": "z >"}, "points.some.where is 'z >'"),
        ({"from": "cells", "where": "size > 1"}, "They have z, y, x, diameter_um"),
    ],
)
def test_a_wrong_entry_is_refused_before_any_work(pellucid, demo_copy, entry, words):
    config = configure(demo_copy, "cells.yaml", points={"some": entry})
    refused = pellucid("run", config, status=2)
    assert words in refused.stderr and steps_run(refused) == []
