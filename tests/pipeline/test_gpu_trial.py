"""benchmarks/gpu_trial.sh, rehearsed on a wheel whose program has the emulated GPU."""

import os
import subprocess
import sys
import zipfile

import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def try_wheel(repository, tmp_path):
    """Returns the exit status, and the table's rows by trial and device."""

    def run(program, **environment):
        with zipfile.ZipFile(tmp_path / "pellucid.whl", "w") as wheel:
            wheel.writestr("pellucid/bin/pellucid", program)
            for file in (repository / "python" / "pellucid").glob("*.py"):
                wheel.write(file, f"pellucid/{file.name}")
        # compute-sanitizer is not for an emulation, so a script that only notes its call stands in.
        sanitizer = tmp_path / "compute-sanitizer"
        sanitizer.write_text('#!/bin/sh\necho "sanitizing"; shift 2; exec "$@"\n')
        sanitizer.chmod(0o755)
        own = {"PYTHON": sys.executable, "PATH": f"{tmp_path}:{os.environ['PATH']}"}
        done = subprocess.run(
            [repository / "benchmarks" / "gpu_trial.sh", "pellucid.whl", "the out", "--small"],
            cwd=tmp_path,
            env=os.environ | own | {"OMP_WAIT_POLICY": "passive"} | environment,
        )
        lines = (tmp_path / "the out" / "table.md").read_text().splitlines()
        names, _, *rows = ([c.strip() for c in x.split("|")[1:-1]] for x in lines if x[:1] == "|")
        return done.returncode, {tuple(row[:2]): dict(zip(names, row, strict=True)) for row in rows}

    return run


def test_the_rehearsal_agrees_with_the_cpu(try_wheel, emulated, tmp_path):
    status, rows = try_wheel(emulated.path.read_bytes(), EMULATED_LANES="1")
    assert [row["Result"][:3] for row in rows.values()] == ["ok:"] * 9 and status == 0
    for trial in ("demo", "claire, 20³", "cleared, 400 µm"):
        on_gpu = rows[trial, "cuda"]
        assert float(on_gpu["From the CPU, µm"].split("/")[1]) < 10
        assert float(on_gpu["Register s"]) > 0
    log = (tmp_path / "the out" / "trial.log").read_text()
    assert "sanitizing" in log and "GPU 0: emulated" in log


def test_it_goes_on_past_every_failure(try_wheel):
    status, rows = try_wheel('#!/bin/sh\necho "the | cause"; kill -SEGV $$\n')
    assert [row["Result"] for row in rows.values()] == ["FAILED: status -11: the / cause"] * 9
    assert status == 1
