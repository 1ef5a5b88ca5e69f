"""Acquires what every daemon holds while it runs: its home, its listener and its control port."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path

from nodekit.config.settings import DaemonSettings
from nodekit.net.listener import DEFAULT_PORT, Listener
from nodekit.net.sockets import any_address, bind_remembered
from nodekit.storage.home import Remembered, locked
from nodekit.web.server import ControlServer
from protocol.addresses import Address


@dataclass(frozen=True)
class Resources:
    home: Path
    remembered: Remembered
    listener: Listener
    control: ControlServer
    stopping: asyncio.Event


@contextlib.asynccontextmanager
async def acquire_resources(home: Path, settings: DaemonSettings) -> AsyncIterator[Resources]:
    """Lock the home and bind both ports, so that a conflict is reported before the daemon does anything else."""
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(locked(home))
        remembered = Remembered(home)
        control = ControlServer(home, remembered, settings.ui, settings.web)
        stack.callback(control.close)
        listener = Listener(
            bind_remembered(remembered, "listen", settings.listen, Address(any_address(), DEFAULT_PORT))
        )
        stack.push_async_callback(listener.close)
        yield Resources(home, remembered, listener, control, asyncio.Event())
