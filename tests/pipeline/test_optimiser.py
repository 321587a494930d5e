"""PETSc takes the paper's steps, follows PETSC_OPTIONS, and stays out of all other runs."""

import json
import subprocess

import numpy as np
import pytest
import yaml
from flow_support import displacement, steps_run, write_bent_pair

GMRES = {"PETSC_OPTIONS": "-ksp_type gmres -ksp_view"}


@pytest.fixture
def claire(pellucid, demo, tmp_path):
    """Registers a small pair with the preset."""
    if "petsc" not in pellucid("--version").stdout:
        pytest.skip("this build has no PETSc")
    write_bent_pair(demo, tmp_path)
    config = yaml.safe_load((tmp_path / "pair.yaml").read_text())
    config["registration"] = {"preset": "claire", "grid_size": 32, "beta": 0.01}
    config["export"] = {"labels": []}
    (tmp_path / "pair.yaml").write_text(yaml.safe_dump(config))

    def run(*settings, verb="run", **options):
        words = [word for setting in settings for word in ("--set", setting)]
        return pellucid(verb, "pair.yaml", *words, cwd=tmp_path, **options)

    return run


def summary(results):
    return json.loads((results / "summary.json").read_text())


def test_both_optimisers_reach_one_map_in_the_same_steps(claire, tmp_path):
    assert "taken by PETSc" in claire("output=petsc").stderr
    assert "PETSc" not in claire("output=builtin", "registration.optimiser=builtin").stderr
    theirs, ours = tmp_path / "petsc", tmp_path / "builtin"
    for count in ("newton_iterations", "krylov_iterations"):
        assert summary(theirs)[count] == summary(ours)[count] > 3
    assert summary(theirs)["relative_mismatch"] < 0.5
    assert np.abs(displacement(theirs) - displacement(ours)).max() < 1  # µm, in voxels of 400


def test_petscs_options_are_followed_and_count_as_settings(claire, pellucid, demo, tmp_path):
    assert "type: cg" in claire(env={"PETSC_OPTIONS": "-ksp_view"}).stdout
    with_cg = summary(tmp_path / "results")["relative_mismatch"]
    assert "Nothing to do" in claire().stderr

    done = claire(env=GMRES)
    assert "type: gmres" in done.stdout and "type: cg" not in done.stdout
    assert "$PETSC_OPTIONS changed from nothing to -ksp_type gmres)" in done.stderr
    assert "no use" not in done.stderr
    assert summary(tmp_path / "results")["relative_mismatch"] == pytest.approx(with_cg, rel=0.2)
    assert "Nothing to do" in claire(env=GMRES).stderr

    # Using the result needs no options, but a run without them asks for CG again.
    pellucid("points", "pair.yaml", demo / "points.csv", "mapped.csv", cwd=tmp_path)
    assert "Nothing to do" in claire(verb="export").stderr
    assert steps_run(claire())[0] == "register"


def test_the_log_is_viewed_and_a_misspelt_option_is_named(claire):
    done = claire(env={"PETSC_OPTIONS": "-log_view -ksp_tipe gmres"})
    assert "KSPSolve" in done.stdout and "TaoSolve" in done.stdout
    assert "no use for -ksp_tipe in PETSC_OPTIONS" in done.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [("-ksp_type bogus", "bogus"), ("-tao_type lmvm", "-tao_type"), ("-pc_type ilu", "shell")],
)
def test_options_that_cannot_work_are_the_users_to_mend(claire, options, cause):
    error = claire(env={"PETSC_OPTIONS": options}, status=2).stderr.splitlines()[-1]
    assert f"PETSC_OPTIONS '{options}' cannot be used" in error
    assert cause in error.partition("cannot be used")[2]


@pytest.mark.alone
def test_ranks_take_the_same_steps_and_one_of_them_prints(claire, tmp_path):
    alone = claire("output=one", env=GMRES).stdout.count("type: gmres")
    assert claire("output=two", env=GMRES, ranks=2).stdout.count("type: gmres") == alone > 0
    np.testing.assert_array_equal(displacement(tmp_path / "two"), displacement(tmp_path / "one"))


def test_other_runs_do_not_even_load_it(claire, pellucid):
    assert "petsc" not in subprocess.check_output(["ldd", pellucid.path], text=True)
    loader_tells = {"LD_DEBUG": "files"}
    quick = ["registration.max_newton_steps=1", "registration.preset=mri"]
    assert "libpetsc" not in claire(*quick, env=loader_tells, status=None).stderr
    asked = claire(*quick, "registration.optimiser=petsc", env=loader_tells, status=None)
    assert "libpetsc" in asked.stderr
