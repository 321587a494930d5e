"""The commands, their configuration and their limits."""

import csv
import json
import os
import re
import shlex
import shutil
import subprocess

import jsonschema
import numpy as np
import pytest
import tifffile
import yaml
from flow_support import stage_states


def test_the_demo_finds_its_known_map(pellucid, demo, tmp_path):
    pellucid("points", demo / "demo.yaml", demo / "points.csv", tmp_path / "mapped.csv")
    found, truth = (
        np.genfromtxt(file, delimiter=",", names=True, usecols=range(6))
        for file in (tmp_path / "mapped.csv", demo / "true_points.csv")
    )
    errors = np.sqrt(sum((found[axis] - truth[axis]) ** 2 for axis in ("ap", "dv", "ml")))
    assert np.median(errors) < 80, "half a voxel of the atlas"
    assert np.percentile(errors, 95) < 240, "a voxel and a half"
    with open(tmp_path / "mapped.csv", encoding="utf-8-sig") as file:
        uncertainty = np.array([float(row["uncertainty_um"]) for row in csv.DictReader(file)])
    assert 0.8 <= np.mean(errors <= uncertainty)
    assert np.median(uncertainty) < 4 * np.median(errors)

    labels = tifffile.imread(demo / "results" / "labels.tif")
    true_labels = tifffile.imread(demo / "true_labels.tif")
    assert labels.max() > 2**24
    assert np.mean((labels == true_labels)[true_labels != 0]) > 0.75


def test_a_result_says_how_it_was_made(pellucid, demo):
    results = demo / "results"
    summary = json.loads((results / "summary.json").read_text())
    assert summary["verdict"] == "good"
    assert list(summary["seconds"]) == ["ingest", "align", "register", "export"]
    steps = summary["newton_steps"]
    assert summary["newton_iterations"] == len(steps)
    assert 0 < sum(step["seconds"] for step in steps) < summary["seconds"]["register"]
    version = pellucid("--version").stdout.splitlines()[0]
    assert version in (results / "pellucid.log").read_text()
    assert stage_states(pellucid, results / "settings.yaml") == ["finished"] * 4


def test_the_demo_spares_a_folder_that_is_not_its_own(pellucid, tmp_path):
    (tmp_path / "slices").mkdir()
    assert "would write over" in pellucid("demo", tmp_path, status=2).stderr


def test_every_command_has_help_with_examples(pellucid):
    listing = re.split("(?i)Subcommands:|Examples:", pellucid("--help").stdout)[1]
    commands = re.findall(r"^  (\w+)", listing, re.MULTILINE)
    assert {"demo", "run", "register", "collect"} <= set(commands)
    for command in commands:
        assert f"Examples:\n  pellucid {command}" in pellucid(command, "--help").stdout


@pytest.mark.parametrize(
    "words, expected",
    [
        ("", "A command is needed"),
        ("regster demo.yaml", "Did you mean 'register'?"),
        ("run", "CONFIG is required"),
        ("run absent.yaml", "absent.yaml"),
        ("run demo.yaml --from export --until align", "comes after"),
        ("run demo.yaml --set output", "KEY=VALUE"),
        ("run demo.yaml --specimen other", "It has: demo"),
        ("run demo.yaml --set specimen.orientation=", "Set specimen.orientation"),
        ("run demo.yaml --set specimen.voxel_size_um=0.18,0.14,0.15", "specimen.voxel_size_um"),
        (
            "run demo.yaml --set 'channels.red={path: slices, voxel_size_um: [0.18, 0.14, 0.15]}'",
            "channels.red.voxel_size_um",
        ),
        ("run demo.yaml --set 'points.cells={path: points.csv, channel: red}'", "names 'red'"),
        ("run demo.yaml --set points.cells=absent.csv", "absent.csv"),
        ("run demo.yaml --set specimen.landmarks=points.csv", "ap"),
        ("run demo.yaml --set export.structures=XYZ", "XYZ"),
        ("run demo.yaml --set atlas.annotation=absent.nrrd", "absent.nrrd"),
        ("run demo.yaml --set export.resolution_um=0.02 --set export.labels=hdf5", "of disk"),
        ("convert slices out.h5 --voxel-size 1 2 x", "three positive numbers"),
    ],
)
def test_mistakes_are_refused_before_any_work(pellucid, demo_copy, words, expected):
    shutil.rmtree(demo_copy / "results")
    assert expected in pellucid(*shlex.split(words), cwd=demo_copy, status=2).stderr
    assert not (demo_copy / "results").exists()


def test_one_plane_is_not_a_specimen(pellucid, demo_copy):
    plane = next((demo_copy / "slices").iterdir())
    refused = pellucid("run", demo_copy / "demo.yaml", "--set", f"specimen.path={plane}", status=2)
    assert "one plane" in refused.stderr


def test_a_refusal_for_memory_names_a_setting_that_fits(pellucid, demo):
    check = ["check", demo / "demo.yaml", "--set", "resources.memory_gb=1"]
    refused = pellucid(*check, "--set", "registration.resolution_um=10", status=2).stderr
    assert re.search(r"needs [\d.]+ GB of memory per rank, but each has 1.0 GB", refused)
    fitting = re.search(r"`(registration.resolution_um): (\d+)`", refused)
    pellucid(*check, "--set", f"{fitting[1]}={fitting[2]}")


def test_threads_follow_the_job(pellucid, demo):
    def threads(**options):
        return int(re.search(r"on \d+ × (\d+)", pellucid(*check, **options).stdout)[1])

    check = ["check", demo / "demo.yaml"]
    cpus = sorted(os.sched_getaffinity(0))
    assert threads(env={"OMP_NUM_THREADS": "1"}) == 1
    assert threads(preexec_fn=lambda: os.sched_setaffinity(0, cpus[:1])) == 1
    assert threads(ranks=2) <= max(1, len(cpus) // 2)


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two CPUs")
def test_mpirun_s_binding_is_pointed_out(pellucid, demo):
    env = os.environ | pellucid.mpi_environment
    env = {name: value for name, value in env.items() if "binding_policy" not in name}
    for binding, starved in [("hwthread", True), ("none", False)]:
        command = ["mpirun", "-n", "1", "--bind-to", binding, pellucid.path, "check", "demo.yaml"]
        done = subprocess.run(
            command, cwd=demo, env=env, capture_output=True, text=True, check=True
        )
        assert ("--bind-to none" in done.stderr) == starved


def test_init_writes_what_check_accepts(pellucid, demo_copy):
    config = demo_copy / "elsewhere" / "new.yaml"
    config.parent.mkdir()
    sizes = ["--voxel-size", 180, 140, 150]
    config.write_text(pellucid("init", "slices", *sizes, cwd=demo_copy).stdout)
    atlas = yaml.safe_load((demo_copy / "demo.yaml").read_text())["atlas"] | {"name": None}
    checked = pellucid("check", config, "--set", f"atlas={json.dumps(atlas)}", cwd=demo_copy)
    assert "47 × 101 × 79 voxels of 180 × 140 × 150 µm" in checked.stdout


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_configuration_saved_on_windows(pellucid, demo_copy, encoding):
    config = demo_copy / "demo.yaml"
    (demo_copy / "slices").rename(demo_copy / "coupes à 4 µm")
    text = config.read_text().replace("path: slices", "path: coupes à 4 µm")
    config.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert stage_states(pellucid, config) == ["finished"] * 4


def test_the_generated_documents_are_current(pellucid, repository):
    for options, file in [
        ([], "docs/reference/configuration.md"),
        (["--schema"], "configs/schema.json"),
    ]:
        cure = " ".join(["build/pellucid keys", *options, ">", file])
        assert (repository / file).read_text() == pellucid("keys", *options).stdout, cure


def test_the_examples_suit_the_parser_and_the_schema(pellucid, repository, demo):
    schema = json.loads(pellucid("keys", "--schema").stdout)
    examples = list((repository / "configs").glob("*.yaml"))
    assert len(examples) >= 5
    for example in [*examples, demo / "demo.yaml"]:
        jsonschema.validate(yaml.safe_load(example.read_text()), schema)
        assert "register" in pellucid("status", example).stdout
    for wrong in ["ouput: x", "specimens: {a: {coverage: half}}", "atlas: {voxel_size_um: [1, 2]}"]:
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(yaml.safe_load(wrong), schema)


def test_the_slurm_jobs_run_the_stages_in_turn(pellucid, repository, demo_copy, tmp_path):
    """Stand-ins for sbatch and srun run each job at once."""
    folder = demo_copy.rename(tmp_path / "l'étude $1")
    shutil.rmtree(folder / "results")
    tools = tmp_path / "bin"
    tools.mkdir()
    (tools / "pellucid").symlink_to(pellucid.path)
    skip_options = 'while [[ $1 == --* ]]; do echo "$1" >> options; shift; done'
    for name, run in [("sbatch", 'SLURM_CPUS_PER_TASK=1 bash "$@" && echo 7'), ("srun", '"$@"')]:
        (tools / name).write_text(f"#!/bin/bash\n{skip_options}\n{run}\n")
        (tools / name).chmod(0o755)
    submit = [repository / "workflows" / "slurm" / "submit.sh", folder / "demo.yaml"]
    subprocess.run(
        [*submit, "--set", "resources.device=cpu"],
        cwd=tmp_path,
        env=os.environ | {"PATH": f"{tools}:{os.environ['PATH']}"},
        check=True,
    )
    assert (tmp_path / "options").read_text().count("--dependency=afterok:7") == 2
    assert stage_states(pellucid, folder / "demo.yaml") == ["finished"] * 4


def test_the_disk_estimate_follows_compressed_planes(pellucid, demo_copy):
    """These planes hold 4 GB of voxels in a few megabytes, and their store is small too."""
    plane = demo_copy / "large" / "0.tif"
    plane.parent.mkdir()
    tifffile.imwrite(plane, np.zeros((2000, 2000), np.uint16), compression="zlib")
    for number in range(1, 500):
        plane.with_stem(str(number)).hardlink_to(plane)
    settings = ["--set", "specimen.path=large", "--set", "specimen.voxel_size_um=20,7,7"]
    table = pellucid("check", "demo.yaml", *settings, cwd=demo_copy).stdout
    assert 50 < float(re.search(r"ingest .* ([\d.]+) MB\n", table)[1]) < 200
