"""What the tests of runs, reruns and resumes share."""

import csv
import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import tifffile
import yaml
from scipy import ndimage


def read_rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_rows(path, rows, **dialect):
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), **dialect)
        writer.writeheader()
        writer.writerows(rows)
    return path


def read_planes(folder):
    return np.stack([tifffile.imread(plane) for plane in sorted(folder.glob("*.tif"))])


def write_bent_pair(demo, folder):
    """The demo's atlas, with its own template as the specimen, so that every similarity suits."""
    atlas = yaml.safe_load((demo / "demo.yaml").read_text())["atlas"]
    atlas |= {key: str(demo / atlas[key]) for key in ("template", "annotation", "ontology")}
    template = tifffile.imread(atlas["template"])
    grid = np.indices(template.shape)
    bent = grid + 2 * np.sin(grid[[1, 2, 0]] / 9) + 1.5 * np.sin(grid / 7)
    specimen = ndimage.map_coordinates(template, bent, order=1, mode="nearest")
    tifffile.imwrite(folder / "bent.tif", specimen)
    geometry = {key: atlas[key] for key in ("voxel_size_um", "orientation")}
    config = {"specimen": {"path": "bent.tif"} | geometry, "atlas": atlas, "output": "results"}
    (folder / "pair.yaml").write_text(yaml.safe_dump(config))


def displacement(results):
    with h5py.File(results / "store" / "transform.h5") as file:
        return file["to_specimen"][()]


def steps_run(process):
    """The steps that a run started, in order."""
    return re.findall(r"^== (.+?)(?: \(.*)?$", process.stderr, re.MULTILINE)


def stage_states(pellucid, config, *options):
    lines = pellucid("status", config, *options).stdout.splitlines()
    return [line.split(None, 1)[1] for line in lines if not line.startswith(" ")]


def contents(folder):
    """Each file's bytes, except for the run's own bookkeeping."""
    return {
        file.relative_to(folder): file.read_bytes()
        for file in folder.rglob("*")
        if file.is_file() and file.name != ".lock" and file.suffix not in (".log", ".started")
    }


def assert_same_result(results, reference):
    """The map and the labels are the same in both folders, to the last bit."""
    transform = "store/transform.h5"
    with h5py.File(results / transform) as ours, h5py.File(reference / transform) as theirs:
        for field in ("velocity", "to_specimen", "to_atlas", "jacobian"):
            np.testing.assert_array_equal(ours[field], theirs[field], err_msg=field)
    np.testing.assert_array_equal(
        tifffile.imread(results / "labels.tif"), tifffile.imread(reference / "labels.tif")
    )


def assert_whole(file):
    """Reads a file to its end with another program's reader."""
    if file.suffix == ".h5":
        with h5py.File(file) as store:
            sizes = []
            store.visititems(
                lambda _, item: sizes.append(np.size(item[()]) if hasattr(item, "shape") else 0)
            )
            assert sum(sizes) > 0 or len(store.attrs) > 0, file
    elif file.suffix == ".tif":
        assert tifffile.imread(file).ndim == 3, file
    elif file.suffix in (".json", ".started"):
        assert json.loads(file.read_text()), file
    elif file.suffix == ".xml":
        ElementTree.parse(file)
    elif file.suffix == ".html":
        assert file.read_text().rstrip().endswith("</html>"), file
    else:
        assert file.suffix == ".log" or file.read_bytes().endswith(b"\n"), file


def configure(folder, name="demo.yaml", **sections):
    """Merges `sections` into a configuration, and returns its path."""
    config = yaml.safe_load((folder / name).read_text())
    for section, keys in sections.items():
        config[section] = config.get(section, {}) | keys
    (folder / name).write_text(yaml.safe_dump(config, sort_keys=False))
    return folder / name


def save(path, image, dtype=np.uint16):
    tifffile.imwrite(path, image.astype(dtype), photometric="minisblack")


def save_points(path, points):
    np.savetxt(path, points, "%.3f", ",", header="z,y,x", comments="")


def regions(folder, name="regions.csv"):
    return {int(row["structure_id"]): row for row in read_rows(folder / "results" / name)}


def warnings_of(process):
    return [line for line in process.stderr.splitlines() if line.startswith("Warning")]


def run_r(script, given="", cwd=None):
    """What an R script prints. `./build.sh test` installs R and limma, except from conda."""
    if not shutil.which("Rscript"):
        pytest.skip("no R; Debian's r-bioc-limma has it")
    words = ["Rscript", "-e", script] if given else ["Rscript", "-"]
    done = subprocess.run(words, input=given or script, capture_output=True, text=True, cwd=cwd)
    if "no package called" in done.stderr:
        pytest.skip("R has no limma")
    assert done.returncode == 0, done.stderr
    return done.stdout
