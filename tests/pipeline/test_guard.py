"""No command writes over, or moves, what is not its own."""

import shutil

import pytest
from flow_support import configure, contents

SWC = "1 1 30 50 20 1 -1\n2 3 35 50 20 1 1\n"
SIZES = "--diameter-um 400 --voxel-size 180 140 150"


@pytest.mark.parametrize(
    "words, cause",
    [
        (f"detect slices true_labels.tif {SIZES}", "is an image"),
        (f"detect slices demo.yaml {SIZES}", "other data"),
        (f"detect slices results/regions.csv {SIZES}", "a run's results"),
        ("convert slices results/store/transform.h5 --voxel-size 180 140 150", "a run's results"),
        ("points demo.yaml points.csv results/report.html", "other data"),
        ("points demo.yaml points.csv true_labels.tif", "is an image"),
        ("points demo.yaml points.csv atlas/ontology.csv", "over the input"),
        ("points demo.yaml points.csv demo.yaml", "over the input"),
        ("points demo.yaml points.csv results/regions.csv", "over the input"),
        ("points demo.yaml traced.swc axon.swc", "did not write"),
        ("collect atlas/ontology.csv demo.yaml", "over the input"),
        ("collect true_labels.tif demo.yaml", "is an image"),
        ("warp demo.yaml true_labels.tif atlas/template.tif --to atlas", "over the input"),
        ("warp demo.yaml true_labels.tif slices --to atlas", "over the input"),
        (
            "run demo.yaml --set channels.own=results/labels.h5:/t00000/s00/0/cells",
            "into the input",
        ),
        ("run demo.yaml --set channels.own=results/*.tif", "into the input"),
    ],
)
def test_what_would_lose_a_file_is_refused(pellucid, demo_copy, words, cause):
    (demo_copy / "traced.swc").write_text(SWC)
    (demo_copy / "axon_lengths.csv").write_text("mine")
    before = contents(demo_copy)
    assert cause in pellucid(*words.split(), cwd=demo_copy, status=2).stderr
    assert contents(demo_copy) == before


def test_our_own_tables_are_replaced(pellucid, demo, tmp_path):
    (tmp_path / "traced.swc").write_text(SWC.replace("-1\n", "-1 # soma\n"))
    for _ in range(2):
        pellucid("points", demo / "demo.yaml", "traced.swc", "axon.swc", cwd=tmp_path)
    assert " -1 # soma\n" in (tmp_path / "axon.swc").read_text()


def test_an_export_that_has_become_an_input_stays_where_it_is(pellucid, demo_copy):
    pellucid("run", "demo.yaml", "--set", "points.first=points.csv", cwd=demo_copy)
    config = configure(demo_copy, points={"kept": "results/points/first.csv"})
    pellucid("run", config, "--from", "register")
    assert (demo_copy / "results/points/first.csv").exists()
    assert (demo_copy / "results/outdated/points/first_density.tif").exists()


@pytest.mark.parametrize("output, unfinished", [("a.ome.zarr", "0/*/*/*"), ("planes", "*.tif")])
def test_a_killed_warp_leaves_nothing_after_the_next(pellucid, demo, tmp_path, output, unfinished):
    shutil.copy(demo / "true_labels.tif", tmp_path)
    words = ["warp", demo / "demo.yaml", "true_labels.tif", "--to", "atlas"]
    with pellucid.start(
        *words, output, "--set", "export.atlas_resolution_um=25", cwd=tmp_path
    ) as first:
        while not any(tmp_path.glob(f".{output}.*/{unfinished}")):
            assert first.poll() is None
        first.kill()
    pellucid(*words, "other.tif", cwd=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["other.tif", "true_labels.tif"]
