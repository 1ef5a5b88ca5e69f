import pytest

from tests.harness.drives import Machine
from tests.harness.networks import Network
from tests.harness.nodes import Nodes
from tests.harness.processes import Lan
from tests.harness.released import unpack_release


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


@pytest.fixture(params=["supernode", "mesh"])
def network(request, nodes):
    return Network(nodes, request.param)
