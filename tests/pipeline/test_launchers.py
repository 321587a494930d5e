"""What the program makes of the environments that clusters start it in."""

import os
import re
import shutil
import subprocess

import pytest

SRUN = {"SLURM_JOB_ID": "7", "SLURM_STEP_ID": "0", "SLURM_PROCID": "0"}
BROKEN_MPI = {"OMPI_MCA_pml": "of_another_machine", "OMPI_MCA_btl": "absent"}
CPUS = len(os.sched_getaffinity(0))


def resources(process):
    ranks, threads = re.search(r"on (\d+) × (\d+)", process.stdout).groups()
    return int(ranks), int(threads)


@pytest.mark.parametrize(
    "launcher",
    [
        SRUN | {"SLURM_STEP_NUM_TASKS": "1", "SLURM_NTASKS": "4"},
        SRUN | {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "40000"},
        SRUN | {"SLURM_STEP_ID": "4294967290", "SLURM_NTASKS": "4"},
        {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"},
    ],
    ids=["one task", "srun --pty", "salloc", "sbatch"],
)
def test_one_process_needs_nothing_of_the_sites_mpi(pellucid, demo_copy, launcher):
    quick = ["--set", "registration.resolution_um=640", "--set", "registration.max_newton_steps=1"]
    site = launcher | BROKEN_MPI | {"TMPDIR": os.devnull}
    done = pellucid("run", "demo.yaml", *quick, cwd=demo_copy, env=site, status=None)
    assert done.returncode in (0, 3) and "1 Newton step" in done.stderr


@pytest.mark.parametrize("words", [["--version"], ["--help"], ["run", "--help"]])
def test_help_needs_no_mpi_and_is_printed_once(pellucid, words):
    copies = SRUN | BROKEN_MPI | {"SLURM_STEP_NUM_TASKS": "2"}
    assert pellucid(*words, env=copies).stdout == pellucid(*words).stdout != ""
    assert pellucid(*words, env=copies | {"SLURM_PROCID": "1"}).stdout == ""


@pytest.mark.parametrize(
    "launcher",
    [SRUN | {"SLURM_STEP_NUM_TASKS": "3"}, {"PMI_SIZE": "3", "PMI_RANK": "0"}],
    ids=["srun without PMIx", "another MPI's mpirun"],
)
def test_copies_that_cannot_see_each_other_write_nothing(pellucid, demo_copy, launcher):
    shutil.rmtree(demo_copy / "results")
    refused = pellucid("run", "demo.yaml", cwd=demo_copy, env=launcher, status=2)
    assert "3 copies" in refused.stderr and "srun --mpi=pmi" in refused.stderr
    assert not (demo_copy / "results").exists()


@pytest.mark.skipif(CPUS < 2, reason="needs two CPUs")
@pytest.mark.parametrize("binding", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "cores"}])
def test_bound_threads_are_as_many_as_free_ones(pellucid, demo, binding):
    for ranks in (1, 2):
        check = ("check", demo / "demo.yaml")
        bound = resources(pellucid(*check, ranks=ranks, env=binding))
        assert bound == resources(pellucid(*check, ranks=ranks))


def test_a_jobs_cores_and_memory_count_where_nothing_enforces_them(pellucid, demo):
    job = {"SLURM_CPUS_PER_TASK": "1", "SLURM_MEM_PER_NODE": "2000"}
    done = pellucid("check", demo / "demo.yaml", env=job)
    assert resources(done) == (1, 1)
    assert re.search(r"available +1\.8 GB", done.stdout)


@pytest.mark.parametrize(
    ("mpi", "tasks"),
    [("Open MPI", ""), ("none", "--nodes=1 --ntasks-per-node=1 --cpus-per-task={} ")],
)
def test_submit_gives_the_wheel_all_cores_of_a_node(repository, tmp_path, mpi, tasks):
    templates = shutil.copytree(repository / "workflows" / "slurm", tmp_path / "slurm")
    edited = templates / "export.sbatch"
    edited.write_text(edited.read_text().replace("cpus-per-task=2", "cpus-per-task=16"))
    for name, body in {"pellucid": f"echo 'MPI:  {mpi}'", "sbatch": 'echo "$@" >> calls'}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    subprocess.run([templates / "submit.sh", "a.yaml"], cwd=tmp_path, env=path, check=True)
    calls = (tmp_path / "calls").read_text().splitlines()
    for call, cores in zip(calls, (4, 4, 32), strict=True):
        assert call.startswith("--parsable " + tasks.format(cores))
        assert ("--nodes" in call) == (mpi == "none")
