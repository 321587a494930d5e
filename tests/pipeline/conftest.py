import copy

import pytest
from formats_support import Reader


@pytest.fixture
def reader(pellucid, tmp_path_factory):
    return Reader(pellucid, tmp_path_factory.mktemp("converted"))


@pytest.fixture(scope="session")
def emulated(pellucid):
    program = copy.copy(pellucid)
    program.path = pellucid.path.with_name("pellucid_emulated")
    if not program.path.exists():
        pytest.skip(f"{program.path} has not been built")
    return program
