"""`run` and `register` do what the command does."""

import os
import signal
import subprocess
import sys
import threading
import time
from importlib.util import find_spec

import dask.array
import h5py
import nbformat
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from nbclient import NotebookClient
from pylibCZIrw import czi

import pellucid


def steps_in(printed):
    return [line[3:].split(" (")[0] for line in printed.splitlines() if line.startswith("== ")]


class Watched:
    """The least that an array must be. It calls `on_read` with each block's bytes."""

    def __init__(self, values, on_read):
        self.values, self.shape, self.on_read = values, values.shape, on_read

    def __getitem__(self, key):
        self.on_read(self.values[key].nbytes)
        return self.values[key]


def test_every_kind_of_array_gives_the_commands_result(
    raw, labels, results, keywords, tmp_path, capsys
):
    first = pellucid.register(raw, **keywords)
    np.testing.assert_array_equal(first.labels, labels)
    pd.testing.assert_frame_equal(first.regions, results.regions)
    assert "register" in steps_in(capsys.readouterr().err)

    with h5py.File(tmp_path / "raw.h5", "w") as file:
        arrays = [
            file.create_dataset("raw", data=raw, chunks=(5, 33, 20), compression="gzip"),
            zarr.create_array(tmp_path / "raw.zarr", data=raw, chunks=(40, 10, 79)),
            dask.array.from_array(raw[None, None], chunks=(1, 1, 1, -1, -1)),
            np.asfortranarray(raw.astype(">u2")),
            first.image,
        ]
        for array in arrays:
            pellucid.register(array, **keywords)
            assert "Nothing to do" in capsys.readouterr().err
        again = pellucid.register(arrays[0], **keywords | {"output": tmp_path / "again"})
    np.testing.assert_array_equal(again.labels, labels)


def test_one_changed_voxel_is_noticed_and_the_command_needs_no_array(
    raw, keywords, command, capsys
):
    second, mask = raw.astype(np.int64) // 2, np.zeros((4, 4, 4), bool)
    mask[0, 0, 0] = True
    more = {"channels": {"red": second}, "specimen": {"ignore_mask": mask}}
    pellucid.register(raw, **keywords, **more, quiet=True)
    assert capsys.readouterr().err == ""
    second[20, 50, 40] += 1
    changed = pellucid.register(raw, **keywords, **more)
    steps = steps_in(capsys.readouterr().err)
    assert steps[0] == "ingest channel red" and "register" not in steps
    np.testing.assert_array_equal(changed.channels["red"], second)

    done = command("run", keywords["output"] / "settings.yaml", "--set", "export.jacobian=true")
    assert steps_in(done.stderr) == ["export jacobian.tif"]


def test_a_large_array_is_read_in_blocks_that_fit_the_budget(raw, keywords):
    sizes = []
    large = raw.repeat(2, 0).repeat(10, 1).repeat(10, 2)
    array = Watched(large, sizes.append)
    array.chunks = large.shape
    keywords["voxel_size_um"] = np.divide(keywords["voxel_size_um"], (2, 10, 10))
    results = pellucid.register(
        array, **keywords, resources={"memory_gb": 0.3}, export={"labels": []}
    )
    assert max(sizes) <= 0.3e9 / 10 and sum(sizes) < 2.1 * large.nbytes
    np.testing.assert_array_equal(results.image[::9], large[::9])
    assert results.verdict == "good"


def test_mistakes_have_the_commands_message(command, demo, raw, keywords):
    with pytest.raises(pellucid.InputError) as caught:
        pellucid.run(demo / "demo.yaml", {"specimen.path": "nowhere"})
    refused = command("run", demo / "demo.yaml", "--set", "specimen.path=nowhere", status=2)
    assert refused.stderr.strip() == f"Error: {caught.value}"

    def broken(_):
        raise OSError("the disk is gone")

    unread = Watched(raw, broken)
    unread.dtype = raw.dtype
    for array, changes, words in [
        (raw[0], {}, "must be a volume"),
        (np.stack([raw, raw]), {}, "one channel"),
        (raw.astype(complex), {}, "omplex"),
        (raw.tolist(), {}, "must be an array or a path"),
        (unread, {}, "the disk is gone"),
        (unread, {"orientation": None}, "specimen.orientation"),
        (raw, {"voxel_size_um": None}, "specimen.voxel_size_um"),
        (raw, {"registraton": {"beta": 1}}, "Did you mean 'registration'"),
        (raw, {"points": {"cells": np.zeros((5, 3))}}, "must be a file"),
    ]:
        with pytest.raises(pellucid.InputError, match=words):
            pellucid.register(array, **keywords | changes)


def test_a_failed_fit_raises_and_can_be_opened(raw, keywords):
    noise = np.random.default_rng(0).integers(100, 200, raw.shape, np.uint16)
    with pytest.raises(pellucid.UntrustedResult, match="report.html"):
        pellucid.register(noise, **keywords, specimen={"check_orientation": False})
    with pytest.warns(pellucid.VerdictWarning):
        assert pellucid.open(keywords["output"]).verdict == "failed"


@pytest.mark.parametrize("step", ["ingest specimen", "align", "register", "export labels.h5"])
def test_ctrl_c_saves_the_work_and_the_same_call_goes_on(raw, labels, keywords, step, capsys):
    log = keywords["output"] / "pellucid.log"

    def press_ctrl_c():
        # This thread could not look while the run held the GIL.
        while not (log.exists() and f"== {step}" in log.read_text()):
            time.sleep(0.001)
        os.kill(os.getpid(), signal.SIGINT)

    # A shell's background jobs start with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press_ctrl_c, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        pellucid.register(raw, **keywords)
        time.sleep(10)
    if not step.startswith("export"):
        assert not (keywords["output"] / "summary.json").exists()
    before = steps_in(capsys.readouterr().err)
    np.testing.assert_array_equal(pellucid.register(raw, **keywords).labels, labels)
    assert not set(before[:-1]) & set(steps_in(capsys.readouterr().err))
    assert not list(keywords["output"].rglob("*.partial"))


def test_a_study_gives_results_by_name(demo_study):
    config = demo_study / "study.yaml"
    assert len(pellucid.run_study(config, quiet=True)) == 10
    assert pellucid.run(config, specimen="control2").folder.name == "control2"
    with pytest.raises(pellucid.InputError, match="run_study"):
        pellucid.run(config)


def test_a_czi_file_is_refused_with_a_cure_that_works(raw, labels, keywords, command, tmp_path):
    file = tmp_path / "brain.czi"
    with czi.create_czi(str(file)) as writer:
        for z, plane in enumerate(raw):
            writer.write(plane[..., None] // 3, plane={"Z": z, "C": 0, "T": 0})
            writer.write(plane[..., None], plane={"Z": z, "C": 1, "T": 0})
        z, y, x = np.multiply(keywords.pop("voxel_size_um"), 1e-6)
        writer.write_metadata(channel_names={0: "cFos", 1: "Auto"}, scale_x=x, scale_y=y, scale_z=z)
    assert "pip install bioio bioio-czi" in command("info", file, status=2).stderr
    results = pellucid.register(file, channel="auto", **keywords)
    np.testing.assert_array_equal(results.image, raw)
    assert np.mean(results.labels[:] == labels) > 0.99


def test_a_real_brain_gives_the_commands_labels_and_table(
    configure_real_brain, command, shared, tmp_path
):
    configure_real_brain("light-sheet/brain.tif", [50, 50, 50], "psl")
    command("run", tmp_path / "brain.yaml")
    brain = tifffile.imread(shared / "data" / "specimens" / "light-sheet" / "brain.tif")
    results = pellucid.run(
        tmp_path / "brain.yaml", {"specimen.path": brain, "output": tmp_path / "array"}
    )
    np.testing.assert_array_equal(
        results.labels, tifffile.imread(tmp_path / "results" / "labels.tif")
    )
    pd.testing.assert_frame_equal(
        results.regions, pd.read_csv(tmp_path / "results" / "regions.csv")
    )


def test_the_command_starts_without_numpy():
    script = (
        "import sys, pellucid.__main__; assert not {'numpy', 'pellucid._core'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_example_notebook_runs(repository, tmp_path):
    notebook = nbformat.read(repository / "docs/guides/example.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("== register" in output.get("text", "") for output in outputs)
    assert any(">good<" in output.get("data", {}).get("text/html", "") for output in outputs)


@pytest.mark.parametrize("first", ["torch, h5py", "pellucid.native"])
def test_pytorch_keeps_its_own_threads_whichever_is_loaded_first(first, demo, keywords):
    if find_spec("torch") is None:
        pytest.skip("PyTorch is not installed")
    script = f"""
import {first}
from pathlib import PosixPath
import numpy, pellucid, torch
torch.set_num_threads(1)
demo = pellucid.open({str(demo / "results")!r})
tensor = torch.from_numpy(demo.image[:].astype("i4"))
for _ in range(2):
    results = pellucid.register(tensor, **{keywords!r})
    assert numpy.array_equal(results.labels, demo.labels)
    assert torch.get_num_threads() == 1
    assert (torch.ones(300, 300) @ torch.ones(300, 300)).mean() == 300
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_segment_gives_the_commands_mask_from_any_array(command, demo_tracing, tmp_path):
    file, size_um = demo_tracing / "tracing" / "gfp.tif", (60, 140 / 3, 50)
    options = ["--shape", "fibres", "--width-um", 130, "--crop", "50:90,:,100:"]
    command("segment", file, tmp_path / "mask.tif", *options, "--voxel-size", *size_um)
    expected, image = tifffile.imread(tmp_path / "mask.tif") > 0, tifffile.imread(file)
    assert expected.sum() > 1000
    for source in (file, image.astype("i8"), dask.array.from_array(image, chunks=50)):
        mask = pellucid.segment(source, "fibres", 130, size_um, crop=np.s_[50:90, :, 100:])
        np.testing.assert_array_equal(mask, expected, strict=True)
    given = pellucid.segment(expected, voxel_size_um=size_um, given=True)
    np.testing.assert_array_equal(given, expected)

    scribbles = np.zeros(image.shape, "u1")
    scribbles[66] = 1 + (image[66] > 600)
    learnt = pellucid.segment(image, voxel_size_um=size_um, scribbles=scribbles)
    assert learnt[image > 600].mean() > 0.95 and learnt[image < 300].mean() < 1e-4
    with pytest.raises(pellucid.InputError, match="need both classes"):
        pellucid.segment(image, voxel_size_um=size_um, scribbles=scribbles > 0)
    with pytest.raises(pellucid.InputError, match="width_um is 6 µm, too small"):
        pellucid.segment(image, "fibres", 6, size_um)


def test_detect_gives_the_commands_cells_from_any_array(command, demo, tmp_path):
    options = ["--diameter-um", 280, "--voxel-size", 90, 70, 75, "--crop", "20:70,:,:"]
    command("detect", demo / "cfos.tif", tmp_path / "cells.csv", *options)
    expected, image = pd.read_csv(tmp_path / "cells.csv"), tifffile.imread(demo / "cfos.tif")
    results = pellucid.open(demo / "results-cells")
    for source in (demo / "cfos.tif", image.astype("i8"), dask.array.from_array(image, chunks=50)):
        cells = pellucid.detect(source, 280, (90, 70, 75), crop=np.s_[20:70, :, :])
        pd.testing.assert_frame_equal(cells, expected, atol=1e-3, rtol=1e-4)
    assert pellucid.detect(results.channels["cfos"], 280, crop=np.s_[20:70, :, :]).equals(cells)
    assert len(pellucid.detect(image, 280, (90, 70, 75), background=image)) < 0.2 * len(cells)
    with pytest.raises(pellucid.InputError, match="diameter_um is 20 µm, too small"):
        pellucid.detect(image, 20, (90, 70, 75))

    mapped = results.points["cells"]
    np.testing.assert_array_equal(
        results.stacks["cfos"].locate(mapped)["structure_id"], mapped["structure_id"]
    )
