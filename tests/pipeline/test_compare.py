"""`compare`, against SciPy and limma working from `collect`'s table."""

import io
import json
import shutil
from collections import defaultdict

import numpy as np
import pytest
import tifffile
import yaml
from flow_support import read_rows, run_r
from scipy import interpolate, ndimage, optimize, special, stats

COLUMNS = (
    "structure_id,acronym,name,hemisphere,measure,group_a,group_b,"
    "n_a,n_b,mean_a,mean_b,log2_ratio,p,q"
)
AMYGDALA = 26


def prior_by_scipy(variances, degrees, size):
    """Smyth (2004), with a natural spline for the trend."""

    def bias(d):
        return special.digamma(d / 2) - np.log(d / 2)

    knots = np.quantile(size, [0, 1 / 3, 2 / 3, 1])
    basis = interpolate.CubicSpline(knots, np.eye(4), bc_type="natural")(size)
    weights, (squares,), *_ = np.linalg.lstsq(basis, np.log(variances) - bias(degrees), rcond=None)
    spread = squares / (len(size) - 4) - special.polygamma(1, degrees / 2)
    prior = optimize.brentq(lambda d: special.polygamma(1, d / 2) - spread, 0.01, 1e6)
    return prior, np.exp(basis @ weights + bias(prior))


def prior_by_limma(variances, degrees, size):
    script = f"""x <- read.table(file("stdin"))
        fit <- limma::squeezeVar(x[[1]], {degrees}, x[[2]])
        cat(fit$df.prior, fit$var.prior)"""
    table = io.StringIO()
    np.savetxt(table, np.column_stack([variances, size]))
    prior, *expected = map(float, run_r(script, table.getvalue()).split())
    return prior, np.array(expected)


def reference_tests(a, b, size, prior_of):
    """p and q for logarithms by place and animal, as docs/guides/studies.md defines them."""
    degrees = a.shape[1] + b.shape[1] - 2
    residuals = np.hstack([y - y.mean(axis=1, keepdims=True) for y in (a, b)])
    groups = np.split(np.median(residuals, axis=0), [a.shape[1]])
    levels = np.concatenate([level - level.mean() for level in groups])
    squares = np.sum(levels**2)
    slopes = residuals @ levels / squares
    own = np.sum((residuals - np.outer(slopes, levels)) ** 2, axis=1) / (degrees - 1)
    prior, expected = prior_of(own, degrees - 1, size)
    prior = min(prior, 16)
    own = (prior * expected + (degrees - 1) * own) / (prior + degrees - 1)
    errors = own / squares
    spread = max(np.sum((slopes - 1) ** 2 / errors - 1) / np.sum(1 / errors), 0)
    kept = spread / (spread + errors)
    shared = ((1 + kept * (slopes - 1)) ** 2 + kept * errors) * squares / degrees
    t = (b.mean(1) - a.mean(1)) / np.sqrt((shared + own) * (1 / a.shape[1] + 1 / b.shape[1]))
    freedom = (shared + own) ** 2 / (shared**2 / degrees + own**2 / (degrees - 1 + prior))
    freedom = np.minimum(freedom, degrees + prior)
    p = 2 * stats.t.sf(np.abs(t), freedom)
    ranks = stats.rankdata(p, "max")
    return p, np.array([np.min((p * len(p) / ranks)[p >= each]) for each in p])


@pytest.mark.slow
@pytest.mark.parametrize("prior_of", [prior_by_scipy, prior_by_limma])
@pytest.mark.parametrize("measure", ["cells_count", "cells_per_mm3", "specimen_mean"])
def test_the_statistics_agree_with_others(pellucid, demo_study, tmp_path, measure, prior_of):
    pellucid("collect", tmp_path / "all.csv", demo_study / "study.yaml")
    animals = defaultdict(list)
    for row in read_rows(tmp_path / "all.csv"):
        animals[row["structure_id"], row["hemisphere"]].append(row)
    rows = read_rows(demo_study / "comparison/regions.csv")
    assert ",".join(rows[0]).startswith(COLUMNS)
    rows = [row for row in rows if row["measure"] == measure and row["p"]]
    assert len(rows) > 100

    def table(name):
        places = [animals[row["structure_id"], row["hemisphere"]] for row in rows]
        return np.array([[float(animal[name]) for animal in place] for place in places])

    values, counts = table(measure), table("cells_count")
    if measure == "specimen_mean":
        logs, size = np.log(values), np.log(table("atlas_volume_mm3")[:, 0])
    else:
        size = np.log(counts.mean(axis=1))
        logs = np.log((counts + 0.5) / (table("volume_mm3") if "per" in measure else 1))
    p, q = reference_tests(logs[:, :5], logs[:, 5:], size, prior_of)
    a, b = values[:, :5].mean(axis=1), values[:, 5:].mean(axis=1)
    for name, expected in {"mean_a": a, "mean_b": b, "p": p, "q": q}.items():
        np.testing.assert_allclose([float(row[name]) for row in rows], expected, 2e-3, 0, name)
    np.testing.assert_allclose([float(row["log2_ratio"]) for row in rows], np.log2(b / a), 0, 1e-5)


@pytest.mark.slow
def test_the_planted_difference_is_found_in_the_table_and_the_maps(demo_study):
    rows = read_rows(demo_study / "comparison/regions.csv")
    found = [row for row in rows if row["measure"] == "cells_count" and float(row["q"] or 1) < 0.01]
    assert {row["acronym"] for row in found} == {"AMY"}
    assert all(0.7 < float(row["log2_ratio"]) < 1.3 for row in found)
    assert "in 1 region: AMY" in (demo_study / "printed.txt").read_text()

    maps = demo_study / "comparison/maps"
    annotation = tifffile.imread(demo_study / "atlas/annotation.tif")
    q, ratio = (
        tifffile.imread(maps / f"cells_per_mm3/{name}_treated_vs_control.tif")
        for name in ("q", "log2_ratio")
    )
    near = ndimage.binary_dilation(annotation == AMYGDALA, iterations=2)
    assert near[q < 0.05].mean() > 0.85
    assert (q[annotation == AMYGDALA] < 0.05).mean() > 0.5
    assert 0.5 < np.median(ratio[annotation == AMYGDALA]) < 1.1

    striatum = {
        r["measure"]: r for r in rows if (r["acronym"], r["hemisphere"]) == ("STR", "total")
    }
    jacobian, brightness, density = (
        tifffile.imread(maps / name / "mean_control.tif")[annotation == 23].mean()
        for name in ("jacobian", "specimen_mean", "cells_per_mm3")
    )
    for value, measure in [
        (jacobian, "volume_ratio"),
        (brightness, "specimen_mean"),
        (density / jacobian, "cells_per_mm3"),
    ]:
        assert value == pytest.approx(float(striatum[measure]["mean_a"]), rel=0.08)


@pytest.fixture
def study_copy(demo_study, tmp_path):
    return shutil.copytree(demo_study, tmp_path / "study")


def change_animals(folder, **changes):
    config = yaml.safe_load((folder / "study.yaml").read_text())
    for name, keys in changes.items():
        config["specimens"][name] |= keys
    (folder / "study.yaml").write_text(yaml.safe_dump(config, sort_keys=False))


@pytest.mark.slow
def test_what_cannot_be_trusted_is_left_out_and_what_is_odd_is_named(pellucid, study_copy):
    cells = (study_copy / "animals/treated1.csv").read_text().splitlines()
    (study_copy / "few.csv").write_text("\n".join(cells[::6]))
    brain = tifffile.imread(study_copy / "animals/control2.tif") > 300
    noise = 100 + ndimage.binary_fill_holes(brain) * np.random.default_rng(1).integers(
        500, 2500, brain.shape
    )
    tifffile.imwrite(study_copy / "noise.tif", noise.astype(np.uint16), photometric="minisblack")
    change_animals(
        study_copy,
        control1={"missing": ["OB"]},
        control2={"path": "noise.tif", "check_orientation": False},
        treated1={"points": {"cells": "few.csv"}},
        treated4={"group": "pilot"},
        treated5={"group": "pilot"},
    )
    words = ["compare", "comparison", "study.yaml"]
    assert "--skip-unfinished" in pellucid(*words, cwd=study_copy, status=2).stderr
    pellucid("run", "study.yaml", cwd=study_copy, status=3)
    (study_copy / "comparison/maps/notes.txt").write_text("mine")
    log = pellucid(*words, "--set", "resources.threads=1", cwd=study_copy).stderr
    assert "'control2' is left out" in log
    assert "'treated1' is an outlier in cells" in log
    assert "'pilot' has too few" in log
    summary = json.loads((study_copy / "study/control2/summary.json").read_text())
    assert summary["verdict"] == "failed"

    rows = {
        (row["acronym"], row["group_a"], row["group_b"]): row
        for row in read_rows(study_copy / "comparison/regions.csv")
        if (row["measure"], row["hemisphere"]) == ("cells_count", "total")
    }
    counts = {name: rows[name, "control", "treated"] for name in ("STR", "OB")}
    assert [(row["n_a"], row["n_b"]) for row in counts.values()] == [("4", "3"), ("3", "3")]
    few = rows["AMY", "control", "pilot"]
    assert (few["p"], few["q"], few["note"]) == ("", "", "fewer than 3 animals in a group")
    assert float(few["log2_ratio"]) > 0.6

    change_animals(study_copy, treated4={"group": "treated"}, treated5={"group": "treated"})
    pellucid(*words, cwd=study_copy, ranks=2)
    assert list((study_copy / "comparison").rglob("*pilot*")) == []
    assert (study_copy / "comparison/maps/notes.txt").read_text() == "mine"


@pytest.mark.slow
def test_those_left_out_are_listed_and_change_no_reference(pellucid, study_copy):
    change_animals(study_copy, control2={"missing": ["OB"]}, treated1={"group": "control"})
    change_animals(study_copy, control1={"group": "treated"})
    options = ["--model", "~ group", "--measures", "cells_per_mm3", "--exclude", "control1"]
    pellucid("compare", "out", "study.yaml", "--skip-unfinished", *options, cwd=study_copy)
    assert {row["term"] for row in read_rows(study_copy / "out/regions.csv")} == {"groupcontrol"}
    animals = read_rows(study_copy / "out/specimens.csv")
    assert [row["specimen"] for row in animals if row["used"] == "no"] == ["control1", "control2"]
    assert float(animals[0]["cells_count_total"]) > 0
    assert "as unfinished: control2" in (study_copy / "out/comparison.json").read_text()


def test_a_sample_sheet_with_the_name_of_an_output_stays(pellucid, demo_study, tmp_path):
    (tmp_path / "specimens.csv").write_text("mine")
    done = pellucid("compare", tmp_path, demo_study / "study.yaml", status=2)
    assert "specimens.csv' would be replaced" in done.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "words, expected",
    [
        ("study.yaml study.yaml", "is a file"),
        ("study/control1 study.yaml", "holds the results of 'control1'"),
        ("out study.yaml --set specimen.group=all", "needs two"),
        ("out study.yaml --set specimens.control3.group=", "'control3' has no group"),
        ("out study.yaml --set specimens.control3.group=Control", "only in case"),
        ("out study.yaml study.yaml", "Two specimens are named"),
    ],
)
def test_mistakes_of_a_comparison(pellucid, demo_study, words, expected):
    assert expected in pellucid("compare", *words.split(), cwd=demo_study, status=2).stderr
    assert not (demo_study / "out").exists()
