"""Runs that are killed, stopped, crowded or short of disk lose nothing."""

import contextlib
import fcntl
import json
import os
import random
import resource
import shutil
import signal
import time
from pathlib import Path

import h5py
import pytest
import tifffile
from flow_support import assert_same_result, assert_whole, contents, stage_states, steps_run

STAGES = ["ingest", "align", "register", "export"]


def wait_for_line(process, start):
    """False if the run ends without it."""
    return any(line.startswith(start) for line in process.stderr)


def kill_with_ranks(process):
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
    ranks = children.read_text().split()
    for pid in [process.pid, *map(int, ranks)]:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.communicate()


def stop_at_first_checkpoint(pellucid, folder, how):
    """Returns what the stopped run printed."""
    checkpoint = folder / "results" / "store" / "checkpoint.h5"
    with pellucid.start("run", folder / "demo.yaml", "--from", "register") as process:
        while not checkpoint.exists():
            assert process.poll() is None, "the run ended without a checkpoint"
            time.sleep(0.001)
        process.send_signal(how)
        printed = process.communicate()[1]
    assert process.returncode == 1, printed
    assert checkpoint.exists()
    return printed


@pytest.mark.alone
@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 10))]
)
def test_three_kills_in_a_row(pellucid, demo, demo_copy, seed):
    """Thirty kills in all, each at a seeded moment of a stage, on 1 or 3 ranks."""
    chance = random.Random(seed)
    config, results = demo_copy / "demo.yaml", demo_copy / "results"
    seconds = json.loads((results / "summary.json").read_text())["seconds"]
    shutil.rmtree(results)
    stages = [stage for stage in STAGES if stage != STAGES[seed % 4]]
    killed = 0
    for turn, stage in enumerate(stages):
        ranks = 3 if (seed + turn) % 3 == 0 else 1
        with pellucid.start("run", config, ranks=ranks) as process:
            # The demo's own times were taken under another load, so a kill may land a stage late.
            started = wait_for_line(
                process, tuple(f"== {s}" for s in STAGES[STAGES.index(stage) :])
            )
            time.sleep(chance.uniform(0, 0.8) * seconds[stage] * started)
            kill_with_ranks(process)
        killed += process.returncode == -signal.SIGKILL
        assert process.returncode in (0, -signal.SIGKILL)
        for file in results.rglob("*"):
            if file.is_file() and "/." not in f"/{file.relative_to(results)}":
                assert_whole(file)
    assert killed > 0
    pellucid("run", config)
    assert_same_result(results, demo / "results")
    assert not list(results.rglob("*.partial"))


@pytest.mark.alone
@pytest.mark.parametrize("how, ranks", [(signal.SIGTERM, 3), (signal.SIGINT, 1)])
def test_a_signal_saves_and_the_next_run_goes_on(pellucid, demo, demo_copy, how, ranks):
    config = demo_copy / "demo.yaml"
    assert "Stopped" in stop_at_first_checkpoint(pellucid, demo_copy, how)
    assert stage_states(pellucid, config)[:3] == ["finished", "finished", "partial"]
    done = pellucid("run", config, ranks=ranks)
    assert steps_run(done)[0] == "register"
    assert "resum" in done.stderr.lower()
    assert_same_result(demo_copy / "results", demo / "results")


def test_a_truncated_checkpoint_is_named_and_passed_over(pellucid, demo, demo_copy):
    stop_at_first_checkpoint(pellucid, demo_copy, signal.SIGTERM)
    checkpoint = demo_copy / "results" / "store" / "checkpoint.h5"
    os.truncate(checkpoint, checkpoint.stat().st_size // 2)
    assert "checkpoint.h5" in pellucid("run", demo_copy / "demo.yaml").stderr
    assert_same_result(demo_copy / "results", demo / "results")


@pytest.mark.parametrize(
    "dataset, cause", [("method", "another version"), ("spectrum", "checksum")]
)
def test_a_checkpoint_that_is_not_ours_to_the_bit_is_passed_over(
    pellucid, demo, demo_copy, dataset, cause
):
    stop_at_first_checkpoint(pellucid, demo_copy, signal.SIGTERM)
    with h5py.File(demo_copy / "results" / "store" / "checkpoint.h5", "r+") as checkpoint:
        if dataset == "method":
            del checkpoint[dataset]
        else:
            checkpoint[dataset][0, 0, 0, 0] += 1
    assert cause in pellucid("run", demo_copy / "demo.yaml").stderr
    assert_same_result(demo_copy / "results", demo / "results")
    assert not (demo_copy / "results" / "store" / "checkpoint.h5").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    [
        "specimen.voxel_size_um=[180,140,151]",
        "specimen.orientation=spr",
        "registration.beta=0.0123",
        "export.resolution_um=40",
    ],
)
def test_a_full_disk_leaves_earlier_results_intact(pellucid, demo_copy, setting):
    """A limit on a file's size fails the same writes as a full disk, and needs no privilege."""

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    config = demo_copy / "demo.yaml"
    before = contents(demo_copy)
    failed = pellucid("run", config, "--set", setting, preexec_fn=limit_files, status=1)
    assert "Cannot write" in failed.stderr and "space" in failed.stderr
    assert contents(demo_copy) == before
    assert "Nothing to do" in pellucid("run", config).stderr
    pellucid("run", config, "--set", setting)


@pytest.mark.parametrize("ranks", [1, 3])
def test_an_unreadable_plane_is_named_once(pellucid, demo_copy, ranks):
    """Its header is sound, so the fault shows only on the rank that reads its pixels."""
    config = demo_copy / "demo.yaml"
    plane = sorted((demo_copy / "slices").iterdir())[-3]
    sound = plane.read_bytes()
    tifffile.imwrite(plane, tifffile.imread(plane), compression="zlib")
    with tifffile.TiffFile(plane) as tiff:
        start = tiff.pages[0].dataoffsets[0]
    with plane.open("r+b") as file:
        file.seek(start)
        file.write(b"\xff" * 64)

    before = contents(demo_copy / "results")
    failed = pellucid("run", config, ranks=ranks, status=2, timeout=60)
    assert failed.stderr.count("Error: ") == 1
    assert plane.name in failed.stderr
    after = contents(demo_copy / "results")
    assert {name: after[name] for name in before} == before
    plane.write_bytes(sound)
    assert "Nothing to do" in pellucid("run", config).stderr


def test_a_second_run_stays_out_until_the_first_is_gone(pellucid, demo_copy):
    command = ["run", demo_copy / "demo.yaml", "--from", "export"]
    with (demo_copy / "results" / ".lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "Another run" in pellucid(*command, status=2).stderr
    assert steps_run(pellucid(*command))
