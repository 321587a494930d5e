"""A whole run gives the same answer on any number of ranks."""

import json

import pytest
from flow_support import assert_same_result

# A prime grid, whose coarse half leaves slabs thinner than a halo.
CLAIRE = ["preset=claire", "grid_size=19", "affine=true", "beta=0.05", "beta_start=none"]


@pytest.mark.slow
@pytest.mark.alone
def test_the_demo_on_three_ranks_gives_the_same_labels(pellucid, demo, tmp_path):
    pellucid("demo", tmp_path / "demo", ranks=3)
    assert_same_result(tmp_path / "demo" / "results", demo / "results")


@pytest.mark.alone
def test_the_papers_solver_takes_the_same_steps_on_three_ranks(pellucid, demo_copy):
    options = [word for setting in CLAIRE for word in ("--set", f"registration.{setting}")]

    def run(ranks):
        # So coarse a fit may be judged a failure, which leaves its summary all the same.
        config = demo_copy / "demo.yaml"
        pellucid("run", config, "--from", "align", *options, ranks=ranks, status=None)
        summary = json.loads((demo_copy / "results" / "summary.json").read_text())
        assert summary["preset"] == "claire"
        return summary

    alone, shared = run(1), run(3)
    assert shared["measures"]["bytes_sent_in_fft_communication"] > 0
    assert shared["krylov_iterations"] == alone["krylov_iterations"]
    objectives = [[step["objective"] for step in run["newton_steps"]] for run in (alone, shared)]
    assert objectives[1] == pytest.approx(objectives[0], rel=1e-3)
