"""What the wheel's extras bring is enough, and is found."""

import os
import subprocess

import pandas as pd
import pytest
import tifffile

import pellucid
from pellucid.nvidia import cufft_folders

LARGEST_ALLEN_ID = 614454277
BROWSE = """
import sys, napari, npe2, pathlib, pellucid
plugins = npe2.PluginManager.instance()
viewer = napari.Viewer()
if "pellucid" not in plugins:
    manifest = pathlib.Path(pellucid.__file__).with_name("napari.yaml")
    plugins.register(npe2.PluginManifest.from_file(manifest))
viewer.open(sys.argv[1], plugin="pellucid")
viewer.window.add_plugin_dock_widget("pellucid")
picture = viewer.screenshot(flash=False)[..., :3].astype(int)
print((picture.max(axis=2) - picture.min(axis=2) > 5).sum())
"""


def test_the_napari_extra_alone_shows_labels_as_large_as_allens(raw, keywords, tmp_path):
    if "PELLUCID_BARE_PYTHON" not in os.environ:
        pytest.skip("no environment with the extra alone: use tests/python/run")
    atlas = keywords["atlas"]
    ontology = pd.read_csv(atlas["ontology"], dtype={"parent_structure_id": "Int64"})
    shift = LARGEST_ALLEN_ID - int(ontology["id"].max())
    ontology[["id", "parent_structure_id"]] += shift
    annotation = tifffile.imread(atlas["annotation"]).astype("u4")
    annotation[annotation > 0] += shift
    atlas |= {"ontology": tmp_path / "ontology.csv", "annotation": tmp_path / "annotation.tif"}
    ontology.to_csv(atlas["ontology"], index=False)
    tifffile.imwrite(atlas["annotation"], annotation)
    results = pellucid.register(raw, **keywords)

    command = [os.environ["PELLUCID_BARE_PYTHON"], "-c", BROWSE, results.folder]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout.split()[-1]) > 10_000, "pixels with a region's colour"


def test_cufft_is_found_in_nvidias_wheels_for_cuda_12_and_13(tmp_path, monkeypatch):
    libraries = [
        "cufft/lib/libcufft.so.11",
        "cu13/lib/libcufft.so.12",
        "cublas/lib/libcublas.so.12",
    ]
    for name in libraries:
        (tmp_path / "nvidia" / name).parent.mkdir(parents=True)
        (tmp_path / "nvidia" / name).touch()
    monkeypatch.syspath_prepend(tmp_path)
    found = [folder.parent.name for folder in cufft_folders() if tmp_path in folder.parents]
    assert found == ["cu13", "cufft"]
