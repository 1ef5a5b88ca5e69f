"""Runs several busy members in one process: python -m tests.harness.crowd FOLDER NAME COUNT INVITE LISTEN

Each member keeps searching and downloading for as long as the file FOLDER/busy exists. A line of JSON is
added to FOLDER/NAME.events for each finished search, each transfer that delivered its file, and each turn
that a member spends idle.
"""

import asyncio
import contextlib
import json
import sys
import time
from pathlib import Path
from random import Random

from nodekit.daemon.process import run_until_signalled, start_logging
from nodekit.errors import UserError
from p2pnode.conduct import Conduct
from p2pnode.settings import PeerSettings
from p2pnode.startup import open_node
from protocol.invites import Invite
from tests.harness.nodes import search, settings_from
from tests.harness.processes import content, write_tree

LONGEST_RUN = 900
PAUSE = 0.5  # mean seconds between one member's downloads


class Member(Conduct):
    def __init__(self, name, events):
        self._name, self._events = name, events

    def note(self, event, **details):
        print(
            json.dumps({"event": event, "member": self._name, "time": time.monotonic(), **details}),
            file=self._events,
        )

    def verdict(self, ticket, seen):
        self.note("moved", downloader=ticket.downloader, provider=ticket.provider, size=ticket.size)
        return seen

    async def work(self, peer, folder):
        rng = Random(self._name)
        while True:
            await asyncio.sleep(rng.uniform(0, 2 * PAUSE))
            if not (folder / "busy").exists():
                self.note("idle", reported=await peer.reports.flush())
                continue
            with contextlib.suppress(UserError):
                began, results = time.monotonic(), await search(peer, "bin")
                self.note("searched", began=began, supernode=peer.uplink.supernode, results=len(results))
                if results:
                    job = await peer.queue.get(rng.choice(results).file, peer.downloads_folder, retry=False)
                    await peer.queue.wait(job, 2.0)
                    await peer.queue.cancel(job)
                    for saved in filter(None, (item.saved for item in job.items)):
                        saved.unlink()


async def main(folder, name, count, invite, listen):
    async with (
        contextlib.AsyncExitStack() as stack,
        asyncio.timeout(LONGEST_RUN),
        asyncio.TaskGroup() as group,
    ):
        events = stack.enter_context((folder / f"{name}.events").open("w", buffering=1))
        for label in (f"{name}-{number}" for number in range(count)):
            share = write_tree(
                folder / f"{label}-files", {f"{n}.bin": content(5000 + n, label) for n in range(2)}
            )
            settings = settings_from(
                PeerSettings,
                f"name={label}",
                f"listen={listen}",
                "shares.downloads=false",
                "shares.watch=false",
                "shares.settle=0",
            )
            member = Member(label, events)
            node = await stack.enter_async_context(
                open_node(folder / label, settings, invite=invite, shares=[share], conduct=member)
            )
            group.create_task(member.work(node.peer, folder))


if __name__ == "__main__":
    start_logging("warning")
    run_until_signalled(
        lambda: main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]), Invite.parse(sys.argv[4]), sys.argv[5])
    )
