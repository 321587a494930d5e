"""Work that is done once: the pass that feeds several steps, and the atlas that is kept."""

import re
import shutil

import numpy as np
import pytest
import tifffile
from flow_support import assert_same_result, configure, read_rows, steps_run, warnings_of

FROM_THE_CACHE = "as an earlier run ingested it"
SEARCHES = {"detect": {"cells": {"channel": "gfp", "diameter_um": 150, "threshold": 4}}}


def outputs(results):
    tables = {
        name: read_rows(results / name)
        for name in ("regions.csv", "cells/cells.csv", "points/cells.csv", "points/site.csv")
    }
    volumes = ["segments/axons_mask.tif", "channels/gfp/labels.tif", "labels.tif"]
    return tables | {name: tifffile.imread(results / name).tobytes() for name in volumes}


@pytest.mark.slow
def test_one_pass_gives_what_its_steps_give_alone(pellucid, demo_tracing, tmp_path):
    alone = shutil.copytree(demo_tracing, tmp_path / "alone")
    config = configure(alone, "tracing.yaml", **SEARCHES)
    assert "segment axons" not in steps_run(pellucid("run", config))
    # Neither the table nor the labels then have a pass to follow.
    (alone / "results-tracing" / "regions.csv").unlink()
    assert "detect cells" not in steps_run(pellucid("run", config))
    configure(alone, "tracing.yaml", export={"segments": True, "labels": ["tiff"]})
    assert "export regions.csv" not in steps_run(pellucid("run", config))
    expected = outputs(alone / "results-tracing")
    assert len(expected["cells/cells.csv"]) > 10

    for ranks in 1, 3:
        together = shutil.copytree(alone, tmp_path / f"together-{ranks}")
        store = together / "results-tracing" / "store"
        for searched in "cells", "segments":
            shutil.rmtree(store / searched)
        for made in "regions.csv", "labels.tif", "channels/gfp/labels.tif":
            (store.parent / made).unlink()
        steps = steps_run(pellucid("run", together / "tracing.yaml", ranks=ranks))
        assert set(steps[:3]) == {"detect cells", "segment site", "segment axons"}
        found = outputs(store.parent)
        assert [name for name in expected if found[name] != expected[name]] == []


@pytest.fixture
def run_next_brain(pellucid, demo_copy, tmp_path):
    """Runs the demo into a new folder, with a cache of this test's own."""

    def run(name, *options, **env):
        words = ["run", demo_copy / "demo.yaml", "--set", f"output={demo_copy / name}", *options]
        return pellucid(*words, env={"PELLUCID_CACHE": str(tmp_path / "cache")} | env)

    return run


@pytest.mark.slow
def test_a_kept_atlas_changes_no_result_even_if_it_is_damaged(run_next_brain, demo_copy, tmp_path):
    assert FROM_THE_CACHE not in run_next_brain("first", "--until", "align").stderr
    kept = sorted((tmp_path / "cache").rglob("*.h5"))
    assert [file.name[:5] for file in kept] == ["atlas", "image"]
    assert FROM_THE_CACHE in run_next_brain("second").stderr
    assert_same_result(demo_copy / "second", demo_copy / "results")

    for file in kept:
        damaged = np.fromfile(file, "u1")
        damaged[len(damaged) // 2 :: 997] ^= 0x40
        damaged.tofile(file)
    assert FROM_THE_CACHE not in run_next_brain("third").stderr
    assert_same_result(demo_copy / "third", demo_copy / "results")


def test_a_changed_atlas_is_ingested_anew_and_its_warning_is_repeated(
    run_next_brain, demo_copy, tmp_path
):
    ingest = ["--until", "ingest"]
    run_next_brain("off", *ingest, PELLUCID_KEPT_ATLASES="0")
    assert not list((tmp_path / "cache").rglob("*.h5"))
    assert warnings_of(run_next_brain("first", *ingest)) == []

    annotation = tifffile.imread(demo_copy / "atlas" / "annotation.tif")
    annotation[20:22, 20:22, 20:22] = 54321
    tifffile.imwrite(demo_copy / "atlas" / "annotation.tif", annotation)
    changed = run_next_brain("second", *ingest, PELLUCID_KEPT_ATLASES="1")
    again = run_next_brain("third", *ingest)
    assert (FROM_THE_CACHE in changed.stderr, FROM_THE_CACHE in again.stderr) == (False, True)
    assert warnings_of(again) == warnings_of(changed) != []
    assert len(list((tmp_path / "cache").rglob("atlas.h5"))) == 1


def test_check_foresees_the_time_of_what_is_due(pellucid, demo_copy):
    config = demo_copy / "demo.yaml"
    assert "in all" not in pellucid("check", config).stdout
    printed = pellucid("check", config, "--set", f"output={demo_copy / 'new'}").stdout
    stages = {stage: time for time, stage in re.findall(r"([\d.]+) s for (\w+)", printed)}
    assert list(stages) == ["ingest", "align", "register", "export"]
    total = float(re.search(r"About ([\d.]+) s in all", printed)[1])
    assert total == pytest.approx(sum(map(float, stages.values())), abs=0.25, rel=0.1)
