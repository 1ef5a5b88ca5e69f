"""What members, files, searches and transfers cost a supernode, alone and as one of three.

python -m bench.capacity [--members N] [--files N]

The supernodes are real processes. The members are bare links that speak the protocol and move no files.
Costs are processor time and resident memory, which other work on the machine hardly changes.
"""

import argparse
import asyncio
import contextlib
import os
import signal
import sysconfig
import tempfile
from collections.abc import Awaitable, Callable
from itertools import cycle, islice
from pathlib import Path
from random import Random

from nodekit.calling import call_supernode
from nodekit.credentials import Credentials
from nodekit.joining import join
from nodekit.link import PING_INTERVAL, Link
from protocol import messages as m
from protocol.addresses import Address
from protocol.files import file_id
from protocol.invites import Invite
from protocol.names import name_terms
from protocol.records import Receipt, Ticket
from tests.live.processes import Daemon, Lan

LOOPBACK = Address("127.0.0.1", 0)
SEARCHES, TRANSFERS, IDLE_SECONDS = 1000, 1000, 2 * PING_INTERVAL


class Member:
    def __init__(self, credentials: Credentials, link: Link) -> None:
        self.credentials, self.link = credentials, link
        self.entries: list[m.Entry] = []
        self._waiting: dict[bytes, asyncio.Future[m.Message]] = {}

    async def listen(self) -> None:
        while True:
            try:
                guid, message, *_ = await self.link.receive(PING_INTERVAL)
            except TimeoutError:
                self.link.send(m.Ping())
            else:
                if guid in self._waiting:
                    self._waiting.pop(guid).set_result(message)

    async def ask(self, message: m.Message):
        self._waiting[self.link.send(message)] = answer = asyncio.get_running_loop().create_future()
        return await answer


def usage(daemon: Daemon) -> tuple[float, int]:
    """Processor seconds so far, and resident bytes."""
    fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), int(fields[21]) * os.sysconf(
        "SC_PAGESIZE"
    )


async def measure(
    label: str, count: float, daemons: list[Daemon], work: Callable[[], Awaitable[object]]
) -> None:
    before = list(map(usage, daemons))
    await work()
    await asyncio.sleep(1.5)  # for the saving and replication that follow
    seconds, memory = (
        sum(usage(d)[part] - b[part] for d, b in zip(daemons, before, strict=True)) for part in (0, 1)
    )
    print(f"  {label:<22}{1000 * seconds / count:9.3f} ms{memory / count / 1000:10.2f} kB", flush=True)


async def run(lan: Lan, supernodes: int, members: int, files: int) -> None:
    daemons = [lan.supernode("fairness.allowance=1PB")]
    daemons += [
        lan.supernode(name=f"other{n}", join=lan.invite(supernode=True)) for n in range(1, supernodes)
    ]
    addresses, invite = (
        [Address.parse(d.status()["addresses"][0]) for d in daemons],
        Invite.parse(lan.invite()),
    )
    library = Path(sysconfig.get_path("stdlib"))
    paths = sorted(
        str(path.relative_to(library)) for path in library.rglob("*.py") if "site-packages" not in path.parts
    )
    rng, crowd, listening = Random(1), dict[str, Member](), []

    async def connect() -> None:
        for number, address in zip(range(members), cycle(addresses)):
            home = lan.folder / f"member{number}"
            joined = await join(invite, Credentials.key_for(home, "member"), home.name, LOOPBACK)
            credentials = Credentials.save(home, "member", joined.chain)
            member = crowd[credentials.id] = Member(
                credentials, (await call_supernode(credentials, [address], LOOPBACK))[1]
            )
            listening.append(asyncio.create_task(member.listen()))
            await member.ask(m.Hello(versions=[1], name=home.name, port=1, epoch=bytes(16), uptime=0.0))

    async def publish() -> None:
        for member in crowd.values():
            chosen = enumerate(islice(cycle(rng.sample(paths, len(paths))), files))
            member.entries = [
                m.Entry(path=f"{n}/{path}", file=file_id(n, rng.randbytes(32)), size=1000)
                for n, path in chosen
            ]
            for start in range(0, files, 1000):
                await member.ask(m.ShareUpdate(added=member.entries[start : start + 1000]))

    async def search() -> None:
        for member in islice(cycle(crowd.values()), SEARCHES):
            await member.ask(m.Query(text=" ".join(name_terms(rng.choice(paths))[-3:-1]), limit=50))

    async def transfer() -> None:
        for _ in range(TRANSFERS):
            taker, giver = rng.sample(list(crowd.values()), 2)
            tickets = await taker.ask(m.TicketRequest(wants=[m.Want(file=rng.choice(giver.entries).file)]))
            ticket, own = Ticket.unpack(tickets.grants[0].sources[0].ticket.body).id, taker.credentials
            receipt = Receipt(ticket=ticket, received=1000).sign(own.network, own.key)
            await taker.ask(
                m.Feedback(ratings=[m.Rating(ticket=ticket, verdict="good", received=1000, revision=1)])
            )
            await giver.ask(
                m.Receipts(deliveries=[m.Delivery(ticket=ticket, sent=1000, receipt=receipt, closed=True)])
            )

    print(f"{supernodes} supernode(s) together; {members} members; {members * files:,} files")
    await measure("a member joining", members, daemons, connect)
    await measure("a file indexed", members * files, daemons, publish)
    await measure(
        "an idle member-second", members * IDLE_SECONDS, daemons, lambda: asyncio.sleep(IDLE_SECONDS - 1.5)
    )
    await measure("a search", SEARCHES, daemons, search)
    await measure("a transfer", TRANSFERS, daemons, transfer)
    for task in listening:
        task.cancel()
    daemons[0].end(signal.SIGTERM)
    ledger, catalogue = ((daemons[0].home / name).stat().st_size for name in ("ledger.db", "catalogue.db"))
    per_file = catalogue * supernodes / members / files
    print(f"  on disk: {ledger / TRANSFERS / 1000:.1f} kB a transfer, {per_file:.0f} B a file")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=300)
    parser.add_argument("--files", type=int, default=500, help="for each member")
    options = parser.parse_args()
    for supernodes in (1, 3):
        with tempfile.TemporaryDirectory() as folder, contextlib.closing(Lan(Path(folder))) as lan:
            asyncio.run(run(lan, supernodes, options.members, options.files))


if __name__ == "__main__":
    main()
