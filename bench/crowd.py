"""Compare p2pnode with libtorrent in a flash crowd: many members download one file at once, on loopback.

python -m bench.crowd [--size MIB] [--limit KIB] [--downloaders N] [--riders N] [--scheduler NAME]...
                      [--runs N]

Everybody has the same upload limit, and free riders upload nothing. Keep the limit low enough that the
processor is not the bottleneck. The last line of each result shows how many cores were used.
"""

import argparse
import asyncio
import contextlib
import multiprocessing
import os
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import uvloop

from bench.rivals import torrent
from bench.support.harness import MIB, PATIENCE, check, random_file
from fairness.scheduling import SCHEDULERS
from nodekit.config.loading import apply_overrides, validate
from p2pnode.settings import PeerSettings, TransferSettings
from p2pnode.startup import open_node
from protocol.invites import Invite
from protocol.messages import Query
from supernode.settings import NetworkSettings
from supernode.standalone import open_supernode
from testbed.sim.crowd import lower_bound

_PER_PROCESS = 5  # downloaders in each process; each is a whole daemon with its own sockets and databases


class Result(NamedTuple):
    finished: dict[int, float]  # the seconds that each downloader took, by its number
    source_sent: int
    note: str = ""


def is_rider(number: int, options: argparse.Namespace) -> bool:
    """Say whether this downloader is a free rider. Free riders are spread evenly over the numbers.

    That spreads them over both the order of arrival and the processes.
    """
    return (
        number + 1
    ) * options.riders // options.downloaders > number * options.riders // options.downloaders


async def _until(condition) -> None:
    async with asyncio.timeout(PATIENCE):
        while not condition():
            await asyncio.sleep(0.05)


async def _open(stack, home: Path, invite: Invite, overrides: list[str], shares=()):
    given = [f"name={home.name}", "shares.watch=false", "shares.settle=0", *overrides]
    settings = validate(PeerSettings, apply_overrides({"listen": "127.0.0.1:0"}, given))
    peer = (
        await stack.enter_async_context(open_node(home, settings, invite=invite, shares=list(shares)))
    ).peer
    await _until(lambda: peer.uplink.connected.is_set() and not peer.library.scanning)
    return peer


async def _download(numbers, options, overrides, scratch: Path, invite: str, barrier) -> dict[int, float]:
    async def fetch(peer, file: str) -> float:
        job = await peer.queue.get(file, peer.downloads_folder)
        await peer.queue.wait(job, PATIENCE)
        if job.state != "done":
            raise RuntimeError(f"{peer.name}: {job.state}, {job.problem}")
        return time.monotonic() - began

    async with contextlib.AsyncExitStack() as stack:
        peers = []
        for number in numbers:
            sharing = f"shares.downloads={not is_rider(number, options)}"
            peers.append(
                await _open(stack, scratch / f"d{number}", Invite.parse(invite), [*overrides, sharing])
            )
        files = [(await peer.finder.search(Query(text="crowd")))[0].file for peer in peers]
        await asyncio.to_thread(barrier.wait, PATIENCE)
        began = time.monotonic()
        seconds = await asyncio.gather(*map(fetch, peers, files))
        # Keep the finished downloaders running, so that they go on serving those in other processes.
        await asyncio.to_thread(barrier.wait, PATIENCE)
        for peer in peers:
            check(peer.downloads_folder / "crowd.bin", scratch.parent / "share/crowd.bin")
    return dict(zip(numbers, seconds, strict=True))


def _in_process(*arguments) -> dict[int, float]:
    return uvloop.run(_download(*arguments))


async def _ours(options, scheduler: str, original: Path, scratch: Path) -> Result:
    overrides = [f"transfer.upload_limit={options.limit}KiB", f"transfer.scheduler={scheduler}"]
    count, context = -(-options.downloaders // _PER_PROCESS), multiprocessing.get_context("spawn")
    async with contextlib.AsyncExitStack() as stack:
        settings = validate(NetworkSettings, {"listen": "127.0.0.1:0"})
        supernode, _ = await stack.enter_async_context(open_supernode(scratch / "supernode", settings))
        invite = await supernode.invite()
        source = await _open(stack, scratch / "source", invite, overrides, [original.parent])
        barrier = stack.enter_context(context.Manager()).Barrier(count)
        pool, loop = stack.enter_context(ProcessPoolExecutor(count, context)), asyncio.get_running_loop()
        parts = await asyncio.gather(
            *(
                loop.run_in_executor(
                    pool,
                    _in_process,
                    range(n, options.downloaders, count),
                    options,
                    overrides,
                    scratch,
                    str(invite),
                    barrier,
                )
                for n in range(count)
            )
        )
        records = list(supernode.ledger.community.records.values())
        copies = sum(record.good_uploads for record in records) / original.stat().st_size
        twice = sum(record.unreceipted for record in records) // MIB
        return Result(
            {number: seconds for part in parts for number, seconds in part.items()},
            sum(upload.sent for upload in source.tickets.uploads.values()),
            f"{copies:g} copies credited, {twice} MiB sent twice, {sum(each.notifies for each in records)} Notify",
        )


def _theirs(options, original: Path, scratch: Path) -> Result:
    riders = [is_rider(number, options) for number in range(options.downloaders)]
    finished, sent, leaked = torrent.crowd(original, scratch, options.limit << 10, riders)
    for number in finished:
        check(scratch / str(number) / original.name, original)
    return Result(finished, sent, f"Free riders sent {leaked // MIB} MiB")


def _report(label: str, result: Result, options, bound: float, cores: float) -> None:
    riders = [seconds for number, seconds in result.finished.items() if is_rider(number, options)]
    givers = [seconds for number, seconds in result.finished.items() if not is_rider(number, options)]
    last = max(result.finished.values())
    print(f"{label}: all done in {last:.1f} s, {last / bound:.2f} times the bound")
    print(f"  the source sent {result.source_sent / (options.size * MIB):.2f} copies. {result.note}")
    for name, times in (("contributors", givers), ("free riders", riders)):
        if times:
            print(f"  {name}: mean {statistics.fmean(times):.1f} s ({min(times):.1f} to {max(times):.1f})")
    if riders and givers:
        ahead = statistics.fmean(giver < rider for giver in givers for rider in riders)
        print(f"  the contributor was first in {ahead:.0%} of pairs")
    print(f"  {cores:.2f} cores, start-up included", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--size", type=int, default=32, help="in MiB")
    parser.add_argument("--limit", type=int, default=384, help="in KiB a second")
    parser.add_argument("--downloaders", type=int, default=20)
    parser.add_argument("--riders", type=int, default=7, help="of the downloaders")
    parser.add_argument("--scheduler", action="append", choices=[*SCHEDULERS, "libtorrent"])
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--folder", default="/dev/shm" if Path("/dev/shm").is_dir() else None)
    options = parser.parse_args()

    limit, uploaders = options.limit << 10, 1 + options.downloaders - options.riders
    bound = lower_bound(options.size * MIB, limit, limit * uploaders, options.downloaders)
    print(f"The lower bound is {bound:.1f} s", flush=True)
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        original = random_file(Path(name) / "share/crowd.bin", options.size * MIB)
        for label in (options.scheduler or [TransferSettings().scheduler, "libtorrent"]) * options.runs:
            with tempfile.TemporaryDirectory(dir=name) as scratch:
                before = os.times()
                if label == "libtorrent":
                    result = _theirs(options, original, Path(scratch))
                else:
                    result = uvloop.run(_ours(options, label, original, Path(scratch)))
                after = os.times()
            cores = (sum(after[:4]) - sum(before[:4])) / (after.elapsed - before.elapsed)
            _report(label, result, options, bound, cores)


if __name__ == "__main__":
    main()
