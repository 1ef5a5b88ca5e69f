"""Measures the time and memory of several jobs, once at their usual size and once at ten times that size."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from bench.shares import rescan_all, share
from bench.support.harness import (
    MIB,
    Node,
    Options,
    peer,
    random_file,
    random_tree,
    scratch_in,
    timed,
    usage,
    warm_memory,
)
from bench.transfer import GENEROUS


def _row(job: str, work: Callable[[], float], *nodes: Node) -> None:
    """Run `work`, which returns its duration, and print that with the nodes' processor time and
    peak memory.
    """
    before = sum(usage(node.pid).seconds for node in nodes)
    seconds, after = work(), [usage(node.pid) for node in nodes]
    spent = sum(each.seconds for each in after) - before
    peaks = (f"{each.peak // MIB:6} MiB" for each in after)
    print(f"  {job:<34}{seconds:8.2f} s{spent:8.2f} s", *peaks, flush=True)


def _download(job: str, original: Path) -> None:
    scratch = original.parents[1]
    with (
        peer(scratch / "giver", "--share", str(original.parent), *GENEROUS) as giver,
        peer(scratch / "taker", "--join", giver.invite()) as taker,
    ):
        warm_memory(original.stat().st_size)
        _row(job, partial(timed, lambda: taker.fetch(f"giver:share/{original.name}", scratch)), taker, giver)


def growth(options: Options) -> None:
    print("Growth: time, both daemons' processor time, and peak memory of the peer and of the founder")
    for times in (options.scale, 10 * options.scale):
        with scratch_in(options.tmpfs) as scratch:
            size = int(512 * times)
            _download(f"a file of {size:,} MiB", random_file(scratch / "share/large.bin", size * MIB))
        with scratch_in(options.tmpfs) as scratch:
            count = int(10_000 * times)
            _download(f"a folder of {count:,} files", random_tree(scratch / "share/music", count, 16 << 10))
        with scratch_in(options.tmpfs) as scratch, peer(scratch / "founder") as founder:
            folder = random_tree(scratch / "share", count := int(100_000 * times), 100)
            with peer(scratch / "node", "--join", founder.invite()) as node:
                _row(f"sharing {count:,} files", partial(share, node, folder), node, founder)
                _row("rescanning them", partial(rescan_all, node), node, founder)
