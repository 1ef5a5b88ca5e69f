"""Measure what each member, file, search and transfer costs, with one supernode and with three.

python -m bench.capacity [--members N] [--files N]

Costs are processor time and resident memory, which other work on the machine hardly changes.
"""

import argparse
import asyncio
import contextlib
import tempfile
from collections.abc import AsyncIterator
from itertools import cycle, islice
from pathlib import Path
from random import Random

from bench.paths import Library
from bench.support.harness import scratch_in, usage
from bench.support.members import Hub, Member, attached
from nodekit.net.link import PING_INTERVAL
from protocol import messages as m
from protocol.records import Receipt, Ticket

SEARCHES, TRANSFERS, IDLE_SECONDS = 1000, 1000, 2 * PING_INTERVAL
_AFTERMATH = 1.5  # seconds to wait for the saving and replication that follow an action


@contextlib.asynccontextmanager
async def measuring(label: str, count: float, hubs: list[Hub]) -> AsyncIterator[None]:
    before = [usage(hub.process.pid) for hub in hubs]
    yield
    await asyncio.sleep(_AFTERMATH)
    pairs = [(usage(hub.process.pid), then) for hub, then in zip(hubs, before, strict=True)]
    seconds, memory = (sum(now[part] - then[part] for now, then in pairs) for part in (0, 1))
    print(f"  {label:<22}{1000 * seconds / count:9.3f} ms{memory / count / 1000:10.2f} kB", flush=True)


async def transfer(taker: Member, file: str, members: dict[str, Member]) -> None:
    for source in (await taker.ask(m.TicketRequest(wants=[m.Want(file=file)]), m.Tickets)).grants[0].sources:
        ticket, own = Ticket.unpack(source.ticket.body), taker.credentials
        receipt = Receipt(ticket=ticket.id, received=ticket.size).sign(own.network, own.key)
        delivery = m.Delivery(ticket=ticket.id, sent=ticket.size, receipt=receipt, closed=True)
        await taker.ask(
            m.Feedback(ratings=[m.Rating(ticket=ticket.id, verdict="good", received=ticket.size, revision=1)])
        )
        await members[ticket.provider].ask(m.Receipts(deliveries=[delivery]))


async def run(folder: Path, supernodes: int, size: int, files: int) -> None:
    library, rng = Library(), Random(1)
    shares = [library.share(files) for _ in range(size)]
    print(f"{supernodes} supernode(s) together; {size} members; {size * files:,} files")
    async with contextlib.AsyncExitStack() as stack:
        hubs = [stack.enter_context(Hub(folder / "hub", "--set=fairness.allowance=1PB"))]
        for number in range(1, supernodes):
            hubs.append(
                stack.enter_context(Hub(folder / f"hub{number}", "--join", hubs[0].invite(supernode=True)))
            )
        await asyncio.sleep(_AFTERMATH)
        async with measuring("a member joining", size, hubs):
            members = await stack.enter_async_context(attached(islice(cycle(hubs), size), folder))
        async with measuring("a file indexed", size * files, hubs):
            for member, share in zip(members, shares, strict=True):
                await member.publish(share)
        async with measuring("an idle member-second", size * IDLE_SECONDS, hubs):
            await asyncio.sleep(IDLE_SECONDS - _AFTERMATH)
        async with measuring("a search", SEARCHES, hubs):
            for member in islice(cycle(members), SEARCHES):
                await member.ask(m.Query(text=library.query(), limit=50), m.QueryHit)
        by_id = {member.credentials.id: member for member in members}
        async with measuring("a transfer", TRANSFERS, hubs):
            for _ in range(TRANSFERS):
                taker, giver = rng.sample(range(size), 2)
                await transfer(members[taker], rng.choice(shares[giver])[1], by_id)
    ledger, catalogue = ((hubs[0].home / name).stat().st_size for name in ("ledger.db", "catalogue.db"))
    per_file = catalogue * supernodes / size / files
    print(f"  on disk: {ledger / TRANSFERS / 1000:.1f} kB a transfer, {per_file:.0f} B a file")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=300)
    parser.add_argument("--files", type=int, default=500, help="for each member")
    options = parser.parse_args()
    for supernodes in (1, 3):
        with scratch_in(Path(tempfile.gettempdir())) as folder:
            asyncio.run(run(folder, supernodes, options.members, options.files))


if __name__ == "__main__":
    main()
