"""Here `pellucid` is the package, and the fixture `command` is the program."""

import pytest
import tifffile
import yaml

import pellucid


@pytest.fixture(scope="session")
def command(request):
    return request.getfixturevalue("pellucid")


@pytest.fixture(scope="session")
def results(demo):
    return pellucid.open(demo / "results")


@pytest.fixture(scope="session")
def raw(demo):
    return tifffile.imread(sorted((demo / "slices").iterdir()))


@pytest.fixture(scope="session")
def labels(demo):
    """As the command exported them."""
    return tifffile.imread(demo / "results" / "labels.tif")


@pytest.fixture
def keywords(demo, tmp_path):
    """Those with which `register` repeats the demo."""
    config = yaml.safe_load((demo / "demo.yaml").read_text())
    files = {key: demo / config["atlas"][key] for key in ("template", "annotation", "ontology")}
    return {
        "voxel_size_um": config["specimen"]["voxel_size_um"],
        "orientation": config["specimen"]["orientation"],
        "atlas": config["atlas"] | files,
        "output": tmp_path / "results",
    }
