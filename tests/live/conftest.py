import pytest

from tests.live.drives import Machine
from tests.live.nodes import Nodes
from tests.live.processes import Lan
from tests.live.released import unpack_release


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    return unpack_release(tmp_path_factory.mktemp("release"))


@pytest.fixture
def lan(tmp_path):
    lan = Lan(tmp_path)
    yield lan
    lan.close()


@pytest.fixture
def machine(tmp_path):
    machine = Machine(tmp_path)
    yield machine
    machine.close()


@pytest.fixture
async def nodes(tmp_path, strict_loop):
    nodes = Nodes(tmp_path)
    yield nodes
    await nodes.close()
