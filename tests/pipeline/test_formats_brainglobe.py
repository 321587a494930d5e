"""BrainGlobe's folders, from their files to the atlas in the store."""

import json
import shutil

import h5py
import numpy as np
import pytest
import tifffile
import yaml
from formats_support import noise, write_ome_zarr

SHAPE = (12, 10, 14)
LARGE_ID = 614454277
LABELS = np.zeros(SHAPE, "uint32")
LABELS[2:10, 2:8, 1:4] = LARGE_ID  # "asr" starts on the right
LABELS[2:10, 2:8, 8:12] = 997
# These hemispheres do not meet in the middle: everything but the last two columns is right.
HEMISPHERES = np.broadcast_to(np.where(np.arange(14) < 12, 2, 1), SHAPE).astype("uint8")


def description(symmetric):
    names = {"name": "toy_mouse", "citation": "A citation", "orientation": "asr"}
    return names | {"resolution": [50.0, 50.0, 50.0], "shape": SHAPE, "symmetric": symmetric}


def write_classic(home, symmetric):
    folder = home / ".brainglobe" / "toy_mouse_50um_v1.10"
    folder.mkdir(parents=True)
    (folder / "metadata.json").write_text(json.dumps(description(symmetric)))
    structures = [
        {"id": path[-1], "acronym": name, "name": name, "structure_id_path": path}
        for name, path in (("root", [997]), ("far", [997, LARGE_ID]))
    ]
    (folder / "structures.json").write_text(json.dumps(structures))
    tifffile.imwrite(folder / "reference.tiff", noise(SHAPE))
    tifffile.imwrite(folder / "annotation.tiff", LABELS)
    if not symmetric:
        tifffile.imwrite(folder / "hemispheres.tiff", HEMISPHERES)
    return folder


def write_version_3(home, symmetric):
    root = home / ".brainglobe" / "brainglobe-atlasapi"
    folder = root / "atlases" / "toy_mouse_50um" / "3_0"
    folder.mkdir(parents=True)
    parts = {
        "annotation_set": {"location": "/sets/1", "template": {"location": "/templates/1"}},
        "terminology": {"location": "/terms"},
    }
    (folder / "manifest.json").write_text(json.dumps(description(symmetric) | parts))
    volumes = {"templates/1/template": noise(SHAPE), "sets/1/annotations_compressed": LABELS}
    if not symmetric:
        volumes["sets/1/hemispheres"] = HEMISPHERES
    for name, volume in volumes.items():
        not_fetched = np.zeros(np.multiply(SHAPE, 2), volume.dtype)
        levels = {(0.025,) * 3: not_fetched, (0.05,) * 3: volume}
        write_ome_zarr(root / f"{name}.ome.zarr", levels, "millimeter")
    (root / "terms").mkdir()
    (root / "terms" / "terminology.csv").write_text(
        "identifier,parent_identifier,annotation_value,name,abbreviation\n"
        f"997,,997,root,root\n{LARGE_ID},997,{LARGE_ID},far,far\n"
    )
    return folder


def write_job(folder, atlas):
    tifffile.imwrite(folder / "brain.tif", noise(SHAPE))
    specimen = {"path": "brain.tif", "voxel_size_um": [50, 50, 50], "orientation": "asl"}
    config = {"specimen": specimen, "atlas": atlas, "output": "results"}
    (folder / "job.yaml").write_text(yaml.safe_dump(config))
    return folder / "job.yaml"


@pytest.mark.parametrize("write", [write_classic, write_version_3])
@pytest.mark.parametrize("symmetric", [True, False])
def test_folder_or_installed_name(pellucid, tmp_path, write, symmetric):
    folder = write(tmp_path, symmetric)
    job = write_job(tmp_path, {"path": str(folder)} if symmetric else {"name": "toy_mouse_50um"})
    pellucid("ingest", job, env={"HOME": str(tmp_path)})
    with h5py.File(tmp_path / "results" / "store" / "atlas.h5") as store:
        np.testing.assert_array_equal(store["t00000/s01/0/cells"], LABELS)
        record = json.loads(bytes(store["record"][()]))
    assert (record["name"], record["citation"]) == ("toy_mouse", "A citation")
    assert [structure["parent_id"] for structure in record["structures"]] == [0, 997]
    assert record["voxel_counts"] == [[192, 0] if symmetric else [0, 192], [0, 144]]


def test_incomplete_folders(pellucid, tmp_path):
    classic = write_classic(tmp_path, False)
    job = write_job(tmp_path, {"path": str(classic)})
    (classic / "hemispheres.tiff").unlink()
    assert "hemispheres.tiff" in pellucid("check", job, status=2).stderr
    (classic / "metadata.json").unlink()
    assert "not a BrainGlobe atlas" in pellucid("check", job, status=2).stderr

    newer = write_version_3(tmp_path, True)
    shutil.rmtree(newer.parents[2] / "templates/1/template.ome.zarr/s1/c")
    job = write_job(tmp_path, {"path": str(newer)})
    assert "load it once in BrainGlobe" in pellucid("check", job, status=2).stderr


def test_the_newest_version_is_found_where_brainglobes_settings_say(pellucid, tmp_path):
    home, disk = tmp_path / "home", tmp_path / "disk"
    (home / ".config/brainglobe").mkdir(parents=True)
    settings = f"[default_dirs]\nbrainglobe_dir = {disk / '.brainglobe'}\n"
    (home / ".config/brainglobe/bg_config.conf").write_text(settings)
    classic, recent = write_classic(disk, True), write_version_3(disk, True)
    write_job(tmp_path, {"name": "toy_mouse_50um"})

    def check(status):
        return pellucid("check", "job.yaml", cwd=tmp_path, env={"HOME": str(home)}, status=status)

    (classic / "reference.tiff").write_text("damaged")
    check(0)
    # Without its voxels, the newest gives way to one that has them.
    shutil.rmtree(recent.parents[2] / "templates/1/template.ome.zarr/s1/c")
    assert "reference.tiff" in check(2).stderr
    shutil.rmtree(classic)
    assert ".template, .annotation and .hemispheres" in check(2).stderr
