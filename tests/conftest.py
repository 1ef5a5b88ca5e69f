import asyncio
import os

import pytest
import uvloop
from hypothesis import settings

from nodekit.running import is_ended_link

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("P2PNODE_", "SUPERNODE_"))]:
        monkeypatch.delenv(name)


def pytest_asyncio_loop_factories(config, item):
    return {"uvloop": uvloop.new_event_loop}


@pytest.fixture
async def strict_loop():
    """Fails the test if any background task does."""
    failures = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: failures.append(context))
    yield
    assert not [context for context in failures if not is_ended_link(context)]
