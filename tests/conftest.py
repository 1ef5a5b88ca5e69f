import asyncio
import os
import subprocess

import pytest
import uvloop
from hypothesis import settings

from tests.harness.hosts import Switch
from tests.harness.people import People

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("P2PNODE_", "SUPERNODE_"))]:
        monkeypatch.delenv(name)


def pytest_asyncio_loop_factories(config, item):
    return {"uvloop": uvloop.new_event_loop}


def _is_ended_call(context):
    """Tests' raw callers use uvloop's TLS, which reports a call cancelled as it is reset, and a last write."""
    error, transport = context.get("exception"), context.get("transport")
    if context["message"] == "Fatal error on SSL protocol":
        return isinstance(error, RuntimeError) and transport is not None and transport.is_closing()
    return isinstance(error, ConnectionResetError) and type(context.get("future")) is asyncio.Future


@pytest.fixture
async def strict_loop():
    """Fails the test if any background task does."""
    failures = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: failures.append(context))
    yield
    assert not [context for context in failures if not _is_ended_call(context)]


@pytest.fixture
def switch_if_allowed():
    try:
        switch = Switch()
    except (OSError, subprocess.CalledProcessError):
        switch = None
    yield switch
    if switch:
        switch.close()


@pytest.fixture
def switch(switch_if_allowed):
    return switch_if_allowed or pytest.skip("making network namespaces needs root and iproute2")


@pytest.fixture
def people(tmp_path):
    people = People(tmp_path)
    yield people
    people.close()
