"""Choosing a device, the selftest, and the whole program on the emulated GPU."""

import json
import re

import numpy as np
import pytest
import tifffile
from flow_support import displacement

NO_GPU = {"CUDA_VISIBLE_DEVICES": ""}
REASON = "built without CUDA|no NVIDIA driver|no GPU is visible|driver is for CUDA"
# The emulation is slow, so these runs are coarse, and their warps narrow.
COARSE = ["--set", "registration.resolution_um=400"]


def test_auto_falls_back_to_the_cpu_and_says_why(pellucid):
    done = pellucid("selftest", "--size", 16, env=NO_GPU)
    assert re.search(f"Using the CPU, because .*({REASON})", done.stderr)
    assert re.search(r"All \d+ checks passed on CPU", done.stdout)


def test_cuda_without_a_gpu_is_refused(pellucid, demo_copy):
    arguments = ["run", demo_copy / "demo.yaml", "--from", "register"]
    done = pellucid(*arguments, "--set", "resources.device=cuda", env=NO_GPU, status=2)
    assert re.search(REASON, done.stderr)
    assert "resources.device" in done.stderr


@pytest.mark.parametrize("size", ["3", "20.5", "big"])
def test_the_selftest_refuses_a_bad_size(pellucid, size):
    assert "--size" in pellucid("selftest", "--size", size, status=2).stderr


def test_a_gpu_that_is_too_small_ends_every_rank_with_advice(emulated):
    done = emulated("selftest", "--size", 64, ranks=2, env={"EMULATED_GPU_MB": "2"}, status=1)
    assert re.search(r"out of memory.* needs more than .*resolution_um", done.stderr)


@pytest.mark.slow
@pytest.mark.alone
def test_the_demo_on_the_emulated_gpu_agrees_with_the_cpu(pellucid, emulated, demo_copy, tmp_path):
    run = ["run", demo_copy / "demo.yaml", *COARSE, "--set"]
    reference = tmp_path / "cpu"
    pellucid(*run, f"output={reference}", "--set", "resources.device=cpu")
    for ranks, transfers in [(1, "staged"), (3, "staged"), (3, "direct")]:
        results = tmp_path / f"{ranks}-{transfers}"
        aware = str(int(transfers == "direct"))
        gpu = {
            "EMULATED_LANES": "2",
            "EMULATED_CUDA_AWARE_MPI": aware,
            "PELLUCID_CUDA_AWARE_MPI": aware,
        }
        emulated(*run, f"output={results}", ranks=ranks, env=gpu)
        summary = json.loads((results / "summary.json").read_text())
        assert summary["device"] == f"CUDA (GPU 0: emulated, {transfers} transfers)"
        assert np.abs(displacement(results) - displacement(reference)).max() < 1  # µm
        ours, theirs = (tifffile.imread(each / "labels.tif") for each in (results, reference))
        assert np.mean(ours != theirs) < 1e-3 * np.mean(theirs != 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "launches", "downloads"), [("align", 2200, 310), ("register", 3900, 500)]
)
def test_the_demo_keeps_a_gpu_busy(emulated, demo_copy, tmp_path, stage, launches, downloads):
    gpu = {"EMULATED_LANES": "1", "EMULATED_COUNTS": str(tmp_path / "counts.json")}
    emulated("run", demo_copy / "demo.yaml", "--from", stage, "--until", stage, env=gpu)
    counts = json.loads((tmp_path / "counts.json").read_text())
    assert 0 < counts["launches"] <= launches
    assert 0 < counts["downloads"] <= downloads
    assert counts["synchronisations"] <= 120
    assert counts["bytes_crossed"] < 200e6
