"""`preview` on the demo, and on a stack of many more voxels."""

import json

import h5py
import numpy as np
import pytest
import tifffile
import yaml
from flow_support import contents, read_planes, read_rows

FINER = (36, 4, 4)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_small_stack_gets_the_full_runs_verdict_and_keeps_its_results(pellucid, demo_copy):
    results = demo_copy / "results"
    before = contents(results)
    assert pellucid("preview", demo_copy / "demo.yaml").stdout.startswith("demo: good.")
    assert summary(results / "preview")["measures"] == summary(results)["measures"]
    assert before.items() < contents(results).items()
    assert not (results / "preview/labels.h5").exists()
    wrong = ["--set", "specimen.orientation=sal"]
    assert "spl" in pellucid("preview", demo_copy / "demo.yaml", *wrong, status=2).stderr


def test_a_large_stack_is_thinned_over_the_same_field(pellucid, demo_copy):
    raw = read_planes(demo_copy / "slices")
    planes = demo_copy / "fine"
    planes.mkdir()
    for z, plane in enumerate(raw):
        first = planes / f"z{z * FINER[0]:04}.tif"
        tifffile.imwrite(first, plane.repeat(FINER[1], 0).repeat(FINER[2], 1))
        for copy in range(1, FINER[0]):
            (planes / f"z{z * FINER[0] + copy:04}.tif").hardlink_to(first)
    marks = read_rows(demo_copy / "true_points.csv")[::211]
    rows = [
        [(int(mark[axis]) + 0.5) * n - 0.5 for axis, n in zip("zyx", FINER, strict=True)]
        + [float(mark[axis]) for axis in ("ap", "dv", "ml")]
        for mark in marks
    ]
    np.savetxt(demo_copy / "marks.csv", rows, "%f", ",", header="z,y,x,ap,dv,ml", comments="")
    config = yaml.safe_load((demo_copy / "demo.yaml").read_text())
    voxel_um = np.divide(config["specimen"]["voxel_size_um"], FINER)
    config["specimen"] |= {
        "path": "fine",
        "voxel_size_um": voxel_um.tolist(),
        "landmarks": "marks.csv",
    }
    (demo_copy / "fine.yaml").write_text(yaml.safe_dump(config))
    pellucid("preview", demo_copy / "fine.yaml")

    preview = demo_copy / "results/preview"
    found = summary(preview)
    assert found["verdict"] == "good"
    assert found["preview"]["share_read"] < 0.05
    assert max(mark["residual_um"] for mark in found["landmarks"]) < 250
    shape = found["specimen"]["shape"]
    extent_um = np.multiply(shape, found["specimen"]["voxel_size_um"])
    assert extent_um == pytest.approx(np.multiply(raw.shape, FINER) * voxel_um)
    with h5py.File(preview / "store/specimen.h5") as store:
        thinned = store["t00000/s00/0/cells"][()]
    # The middle plane and row of each cell, and the mean of its columns.
    z, y, x = (
        np.arange(n + 1) * m * f // n for n, m, f in zip(shape, raw.shape, FINER, strict=True)
    )
    middle_planes = (2 * np.arange(shape[0]) + 1) * z[-1] // (2 * shape[0])
    rows = raw[np.ix_(middle_planes // FINER[0], (y[:-1] + y[1:] - 1) // 2 // FINER[1])]
    sums = np.add.reduceat(rows.repeat(FINER[2], axis=2), x[:-1], axis=2, dtype=float)
    np.testing.assert_allclose(thinned, sums / np.diff(x), rtol=1e-6)
