"""Fixtures for every suite that runs the built program."""

import fcntl
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parent.parent

# Tests may start more ranks than there are cores, and may run as root in a container.
MPI_ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",  # the same, for Open MPI 5
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
}


class Program:
    """Runs pellucid, alone or under mpirun."""

    def __init__(self, path, cache, scratch):
        self.path = path
        self.cache = cache
        # Two mpiruns race to make and remove a shared folder, and a killed one leaves litter.
        folders = ["OMPI_MCA_orte_tmpdir_base", "OMPI_MCA_btl_vader_backing_directory"]
        self.mpi_environment = MPI_ENVIRONMENT | dict.fromkeys(folders, str(scratch))

    def start(self, *arguments, ranks=1, env=None, **options):
        """The running process. `options` are those of subprocess.Popen."""
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        own = {
            "PELLUCID_CACHE": str(self.cache),
            # No test may reach the atlas's real host.
            "PELLUCID_ATLAS_URL": (self.cache / "no-mirror").as_uri(),
            "OMP_WAIT_POLICY": "passive",
        }
        return subprocess.Popen(
            [*launcher, self.path, *map(str, arguments)],
            env=os.environ | own | (self.mpi_environment if ranks > 1 else {}) | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            **options,
        )

    def __call__(self, *arguments, status=0, timeout=300, **options):
        """The finished process. Asserts its exit status, unless `status` is None."""
        with self.start(*arguments, **options) as process:
            try:
                out, err = process.communicate(timeout=timeout)
            finally:
                process.kill()
        assert status in (None, process.returncode), f"status {process.returncode}:\n{err}"
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)


@pytest.fixture(scope="session")
def repository():
    return REPOSITORY


@pytest.fixture(scope="session")
def pellucid(tmp_path_factory):
    path = Path(os.environ.get("PELLUCID", REPOSITORY / "build" / "pellucid")).resolve()
    assert path.is_file(), f"{path} is missing: run ./build.sh, or set PELLUCID"
    return Program(path, tmp_path_factory.mktemp("cache"), tmp_path_factory.mktemp("mpi"))


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """made_once(name, make) is a folder that `make` has filled, and that all workers share. So do
    all suites, if $PELLUCID_FIXTURES names a folder for it."""
    base = tmp_path_factory.getbasetemp()
    of_this_run = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    home = Path(os.environ.get("PELLUCID_FIXTURES", of_this_run))
    in_use = {}

    def made(name, make):
        folder, finished = home / f"shared-{name}" / name, home / f"{name}.finished"
        with open(home / f"{name}.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not finished.exists():
                shutil.rmtree(folder.parent, ignore_errors=True)
                folder.parent.mkdir()
                make(folder)
                finished.touch()
        in_use[folder] = times_of_files(folder)
        return folder

    yield made
    for folder, before in in_use.items():
        assert times_of_files(folder) == before, f"a test has changed {folder}"


def times_of_files(folder):
    return {file: file.stat().st_mtime_ns for file in folder.rglob("*") if file.is_file()}


@pytest.fixture(scope="session")
def demo(pellucid, made_once):
    """A finished demo that no test may change: demo.yaml, slices/, atlas/, results/,
    points.csv, true_points.csv and true_labels.tif."""
    return made_once("demo", lambda folder: pellucid("demo", folder))


def demo_of(kind, pellucid, made_once):
    """A finished `demo --KIND` that no test may change, with what it printed in printed.txt."""

    def make(folder):
        printed = pellucid("demo", folder, f"--{kind}").stdout
        (folder / "printed.txt").write_text(printed)

    return made_once(kind, make)


@pytest.fixture(scope="session")
def demo_study(pellucid, made_once):
    return demo_of("study", pellucid, made_once)


@pytest.fixture(scope="session")
def demo_tracing(pellucid, made_once):
    return demo_of("tracing", pellucid, made_once)


@pytest.fixture(scope="session")
def demo_tiles(pellucid, made_once):
    return demo_of("tiles", pellucid, made_once)


@pytest.fixture
def demo_copy(demo, tmp_path):
    """A test's own copy of the finished demo."""
    return Path(shutil.copytree(demo, tmp_path / "demo"))


@pytest.fixture(scope="session")
def shared():
    """The folder whose data/ holds real brains and files from other programs."""
    folder = Path(os.environ.get("PELLUCID_SHARED", REPOSITORY.parent / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip(f"no real data in {folder}; set PELLUCID_SHARED")
    return folder


@pytest.fixture
def configure_real_brain(shared, tmp_path):
    """Writes brain.yaml in `tmp_path`, for one of the real specimens and Allen's atlas."""
    allen, specimens = shared / "data" / "allen", shared / "data" / "specimens"

    def write(path, voxel_um, orientation):
        config = {
            "specimen": {
                "path": str(specimens / path),
                "voxel_size_um": voxel_um,
                "orientation": orientation,
            },
            "atlas": {
                "template": str(allen / "average_template_50.nrrd"),
                "annotation": str(allen / "annotation_50.nrrd"),
                "ontology": str(allen / "structure_graph.json"),
            },
            "output": "results",
            "export": {"labels": ["tiff"]},
        }
        (tmp_path / "brain.yaml").write_text(json.dumps(config))

    return write
