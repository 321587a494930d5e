"""Each of the paper's options works with each preset."""

import json
import re
from typing import NamedTuple

import h5py
import numpy as np
import pytest
from flow_support import write_bent_pair

# Coarse and short, for speed. One level and one beta, so that the options alone add more.
COMMON = {"levels": 1, "beta_start": "none", "max_newton_steps": 4, "interpolation": "linear"}
COMMON |= {"preconditioner": "InvA", "derivative_order": 2, "store_gradient": "true"}
COMMON |= {"affine": "false", "hessian": "gauss-newton"}
PRESETS = {
    "cleared": {"resolution_um": 320, "beta": 0.1},
    "mri": {"resolution_um": 320, "beta": 0.1},
    "claire": {"grid_size": 32, "beta": 0.01},
}


class Result(NamedTuple):
    record: dict
    displacement: np.ndarray
    log: str

    def steps(self, name):
        return [step[name] for step in self.record["newton_steps"]]


@pytest.fixture(scope="module", params=PRESETS)
def register(request, pellucid, demo, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    write_bent_pair(demo, folder)
    results = folder / "results"
    results.mkdir()

    def run(**changes):
        settings = {"preset": request.param} | COMMON | PRESETS[request.param] | changes
        options = [word for k, v in settings.items() for word in ("--set", f"registration.{k}={v}")]
        (results / "pellucid.log").write_text("")
        pellucid("run", folder / "pair.yaml", "--until", "register", *options)
        with h5py.File(results / "store" / "transform.h5") as file:
            record = json.loads(file["record"][0])
            displacement = file["to_specimen"][()]
        assert record["jacobian_min"] > 0
        assert record["relative_mismatch"] < 1
        return Result(record, displacement, (results / "pellucid.log").read_text())

    return run


@pytest.fixture(scope="module")
def plain(register):
    result = register()
    assert result.record["relative_mismatch"] < 0.6
    return result


def difference(result, plain):
    return np.linalg.norm(result.displacement - plain.displacement) / np.linalg.norm(
        plain.displacement
    )


def test_each_newton_step_is_logged(plain):
    pattern = r"objective \S+, mismatch \S+, gradient \S+, (\d+) CG steps, step length \S+"
    logged = [int(steps) for steps in re.findall(pattern, plain.log)]
    assert logged == plain.steps("krylov_iterations")
    assert len(logged) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "key, value",
    [
        ("interpolation", "cubic"),
        ("derivative_order", 8),
        ("time_steps", 7),
        ("preconditioner", "ShiftedInvA"),
        ("preconditioner", "InvH0"),
        ("preconditioner", "2LInvH0"),
        ("hessian", "zero-velocity"),
        ("hessian", "lumped"),
    ],
)
def test_another_scheme_reaches_nearly_the_same_map(register, plain, key, value):
    result = register(**{key: value})
    assert 0 < difference(result, plain) < 0.5
    # It removes at least five sixths of the mismatch that the plain scheme does.
    gained, plainly = (1 - found.record["relative_mismatch"] for found in (result, plain))
    assert gained > plainly * 5 / 6
    assert (result.record["measures"]["inner_krylov_iterations"] > 0) == ("H0" in str(value))


def test_above_the_switch_inva_stands_in(register, plain):
    result = register(preconditioner="2LInvH0", preconditioner_beta_switch=1e-6)
    assert difference(result, plain) == 0


def test_recomputing_the_gradient_gives_the_same_map(register, plain):
    assert difference(register(store_gradient="false"), plain) == 0


def test_the_forcing_term_sets_the_cg_steps(register):
    result = register(max_forcing=0, max_krylov_steps=3)
    assert set(result.steps("krylov_iterations")) == {3}


def test_continuation_lowers_beta_and_then_refines_the_grid(register, plain):
    beta, finest = plain.steps("beta")[0], plain.steps("resolution_um")[0]
    result = register(beta_start=10 * beta, levels=2)
    solves = dict.fromkeys(zip(result.steps("resolution_um"), result.steps("beta"), strict=True))
    expected = [(2 * finest, 10 * beta), (2 * finest, beta), (finest, beta)]
    np.testing.assert_allclose(list(solves), expected, rtol=0.1)


def test_the_search_ends_just_within_the_jacobian_bound(register):
    result = register(jacobian_bound=0.9, max_newton_steps=2)
    assert 0.9 <= result.record["jacobian_min"] < result.record["jacobian_max"] <= 1 / 0.9
    beta = result.record["measures"]["beta"]
    assert any(beta / 1.35 <= tried < beta for tried in result.steps("beta"))
