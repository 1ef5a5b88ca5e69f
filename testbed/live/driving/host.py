"""Runs several of a swarm's daemons in a child process. `Host` is the driver's handle on that process.

The two processes exchange one JSON value per line. The driver sends a serial number and the fields of a Cue.
The child replies with that number and the fields of a Done.
"""

import asyncio
import contextlib
import dataclasses
import json
import logging
import os
import pickle
import shutil
import sys
from collections.abc import AsyncIterator
from itertools import count
from pathlib import Path

from nodekit.daemon.process import run_until_signalled, start_logging
from nodekit.errors import UserError
from nodekit.tasks import Tasks
from testbed.live.agent_group import AgentGroup, Cue, Done, Setup
from testbed.outcome import Outcome

_SETUP_FILE = "setup.pickle"
_LONGEST_REPLY = 16 << 20  # bytes; a ticket hoarder returns the outcomes of all its requests in one reply


class Host:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self._process = process
        self._waiting: dict[int, asyncio.Future[Done | None]] = {}
        self._serials = count()
        self._ended = False

    @classmethod
    @contextlib.asynccontextmanager
    async def started(cls, setup: Setup, scratch: Path) -> AsyncIterator["Host"]:
        if not (scratch / _SETUP_FILE).exists():
            (scratch / _SETUP_FILE).write_bytes(pickle.dumps(setup))
        pipe, tasks = asyncio.subprocess.PIPE, Tasks()
        # The child gets the same import path, so that it finds the same plug-ins.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        process = await asyncio.create_subprocess_exec(
            # The child runs in a new session, so that Ctrl-C reaches only the driver's process.
            *(sys.executable, "-m", __name__, scratch),
            stdin=pipe,
            stdout=pipe,
            limit=_LONGEST_REPLY,
            env=environment,
            start_new_session=True,
        )
        try:
            host = cls(process)
            tasks.spawn(host._listen(), "host")
            yield host
        finally:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.wait()
            await tasks.close()

    async def perform(self, cue: Cue) -> Done:
        assert self._process.stdin is not None
        done: Done | None = None
        if not self._ended:
            serial = next(self._serials)
            self._waiting[serial] = asyncio.get_running_loop().create_future()
            self._process.stdin.write(json.dumps([serial, *cue]).encode() + b"\n")
            done = await self._waiting[serial]
        if done is None:
            raise UserError("a process of the swarm died; any cause that it gave is above")
        return done

    async def _listen(self) -> None:
        assert self._process.stdout is not None
        async for line in self._process.stdout:
            serial, sharing, alarm, used_invite, outcomes = json.loads(line)
            if not (answer := self._waiting.pop(serial)).done():
                answer.set_result(Done(sharing, alarm, used_invite, [Outcome(**each) for each in outcomes]))
        self._ended = True
        for answer in self._waiting.values():
            if not answer.done():
                answer.set_result(None)


async def _serve(scratch: Path) -> None:
    agent_group = AgentGroup(pickle.loads((scratch / _SETUP_FILE).read_bytes()), scratch)
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # send stdout to stderr, so that a plug-in's prints do not get mixed into the replies

    async def perform(serial: int, cue: Cue) -> None:
        print(
            json.dumps([serial, *await agent_group.perform(cue)], default=dataclasses.asdict),
            file=replies,
        )

    orders = asyncio.StreamReader()
    await asyncio.get_running_loop().connect_read_pipe(
        lambda: asyncio.StreamReaderProtocol(orders), sys.stdin
    )
    try:
        async with asyncio.TaskGroup() as group:
            async for line in orders:
                serial, *fields = json.loads(line)
                group.create_task(perform(serial, Cue(*fields)))
            # The end of input means that the driver's process was killed, and so cannot clean up itself.
            shutil.rmtree(scratch, ignore_errors=True)
            os._exit(0)
    except BaseException:
        logging.exception("a member of the swarm failed")
        os._exit(1)  # hundreds of throwaway daemons need no orderly stop


if __name__ == "__main__":
    start_logging("error")
    run_until_signalled(lambda: _serve(Path(sys.argv[1])))
