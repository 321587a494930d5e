"""The shipped templates under a real Slurm of two nodes."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile

PRIVATE_SLURM = Path(__file__).with_name("private_slurm.sh")
UNTIL_ALL_END = """
while [[ $(squeue --noheader) ]]; do sleep 0.5; done
cat pellucid-*.log
"""


@pytest.fixture
def on_slurm(pellucid, repository, tmp_path):
    """Runs a script in `tmp_path`, with $submit set, and returns what it has printed."""
    tools = ["slurmctld", "slurmd", "sbatch", "munged", "ip"]
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        pytest.skip(f"no Slurm: {', '.join(missing)} not found")
    probe = "unshare --net --uts --pid --fork --mount-proc ip link add wire type veth"
    if subprocess.run(probe.split(), capture_output=True).returncode != 0:
        pytest.skip("namespaces are not allowed here")
    environment = os.environ | {
        "PATH": f"{pellucid.path.parent}:{os.environ['PATH']}",
        "submit": str(repository / "workflows" / "slurm" / "submit.sh"),
    }

    def run(script):
        done = subprocess.run(
            [PRIVATE_SLURM, "bash", "-euc", script],
            cwd=tmp_path,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=900,
        )
        assert done.returncode == 0, done.stdout
        return done.stdout

    return run


def assert_same_labels(results, reference):
    np.testing.assert_array_equal(
        *(tifffile.imread(r / "labels.tif") for r in (results, reference))
    )


def test_the_demo_across_two_nodes(on_slurm, demo, demo_copy):
    shutil.rmtree(demo_copy / "results")
    printed = on_slurm(
        """
        srun --nodes=2 pellucid --version
        srun pellucid check demo/demo.yaml
        srun --nodes=2 pellucid run demo/demo.yaml || echo "status $?"
        "$submit" demo/demo.yaml"""
        + UNTIL_ALL_END
        + "awk '/wire/ { print $2 }' /proc/net/dev"
    )
    assert printed.count("Compiler:") == 1
    assert printed.count("`srun --mpi=pmix`") == 1 and "status 2" in printed
    assert printed.count("Running 'demo' on 4 ×") == 4, printed
    assert int(printed.split()[-1]) > 1e7, "the ranks did not talk over the wire"
    assert_same_labels(demo_copy / "results", demo / "results")


@pytest.mark.skipif("PELLUCID_SLOW" not in os.environ, reason="slow: tests/platforms/run slurm")
def test_a_rank_that_dies_ends_the_job(on_slurm, demo_copy):
    shutil.rmtree(demo_copy / "results")
    printed = on_slurm(
        """
        "$submit" demo/demo.yaml
        until grep -qs '^== align' pellucid-register-*.log; do sleep 0.1; done
        kill -KILL "$(pgrep --newest --exact pellucid)"
        SECONDS=0"""
        + UNTIL_ALL_END
        + 'echo "$SECONDS" "$(pgrep --count --exact pellucid)"'
    )
    seconds, survivors = map(int, printed.split()[-2:])
    assert seconds < 60 and survivors == 0
    assert "== export" not in printed


@pytest.mark.skipif("PELLUCID_SLOW" not in os.environ, reason="slow: tests/platforms/run slurm")
def test_a_real_brain_goes_on_after_its_time_limit(
    on_slurm, pellucid, configure_real_brain, tmp_path
):
    configure_real_brain("two-photon", [50, 40, 40], "psl")
    pellucid("run", "brain.yaml", "--set", "output=alone", cwd=tmp_path)
    # Slurm looks at time limits twice a minute, so the ranks are held until it has warned the job.
    printed = on_slurm(
        """
        "$submit" brain.yaml
        until grep -qs 'Newton steps' pellucid-register-*.log; do sleep 0.1; done
        job=$(squeue --noheader --name=pellucid-register --format=%i)
        rank=$(pgrep --newest --exact pellucid)
        kill -STOP "$rank"
        scontrol update "job=$job" TimeLimit=2
        until grep -q 'ShdPnd:.*4000' "/proc/$rank/status"; do sleep 0.2; done
        kill -CONT "$rank"
        until [[ $(squeue --noheader --job="$job" --format=%t) == PD ]]; do sleep 0.2; done
        scontrol update "job=$job" TimeLimit=60"""
        + UNTIL_ALL_END
    )
    assert "Stopped" in printed and "checkpoint" in printed, printed
    assert printed.count("== align") == 1 and printed.count("== register") == 2, printed
    assert_same_labels(tmp_path / "results", tmp_path / "alone")
