"""What any daemon holds while it runs: its home, its listener and its control port."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path

from nodekit.control import ControlServer
from nodekit.home import Remembered, locked
from nodekit.listener import DEFAULT_PORT, Listener
from nodekit.settings import DaemonSettings
from nodekit.sockets import any_address, bind_remembered
from protocol.addresses import Address


@dataclass(frozen=True)
class Premises:
    home: Path
    remembered: Remembered
    listener: Listener
    control: ControlServer
    stopping: asyncio.Event


@contextlib.asynccontextmanager
async def occupy(home: Path, settings: DaemonSettings) -> AsyncIterator[Premises]:
    """Lock the home and bind both ports, so that a clash shows before anything else is done."""
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(locked(home))
        remembered = Remembered(home)
        control = ControlServer(home, remembered, settings.ui, settings.web)
        stack.callback(control.close)
        listener = Listener(
            bind_remembered(remembered, "listen", settings.listen, Address(any_address(), DEFAULT_PORT))
        )
        stack.push_async_callback(listener.close)
        yield Premises(home, remembered, listener, control, asyncio.Event())
