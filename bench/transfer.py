"""Measures downloads: one large file, one large file over a delayed link, a folder of small files, and the queue."""

import contextlib
import os
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace

from bench.rivals import nginx, torrent
from bench.rivals.syncthing import Syncthing
from bench.support.delay import distant_hosts
from bench.support.harness import (
    MIB,
    Options,
    alternate,
    check,
    peer,
    random_file,
    random_tree,
    report,
    scratch_in,
    timed,
    usage,
    wait_until,
    warm_memory,
)

HERE = SimpleNamespace(address="127.0.0.1", entered=contextlib.nullcontext)
GENEROUS = "--set", "fairness.allowance=1TB"


def fetch(invite: str, original: Path, folder: Path, host=HERE) -> float:
    """Download as a new member, and return the seconds from the request until the copy is verified and
    synced.
    """
    with host.entered(), peer(folder / "taker", "--join", invite, host=host.address) as taker:
        warm_memory(original.stat().st_size)
        return timed(lambda: taker.fetch(f"giver:share/{original.name}", folder))


def checked(original: Path, amount: float, download: Callable[[Path], float]) -> Callable[[], float]:
    """Return a function that runs `download` once, and returns `amount` divided by the seconds taken.

    Each run downloads into a new folder, and the copy is compared with the original.
    """

    def measure() -> float:
        os.sync()
        with scratch_in(original.parents[1]) as folder:
            seconds = download(folder)
            check(folder / original.name, original)
        return amount / seconds

    return measure


def _one_file(title: str, place: Path, size: int, runs: int, near=HERE, far=HERE) -> None:
    with scratch_in(place) as scratch, contextlib.ExitStack() as stack:
        original = random_file(scratch / "share/large.bin", size)
        metadata = torrent.make_torrent(original)
        with far.entered():
            giver = peer(scratch / "giver", "--share", str(original.parent), *GENEROUS, host=far.address)
            invite = stack.enter_context(giver).invite()
            seed = stack.enter_context(torrent.seeding(metadata, original.parent, far.address))

        def by_libtorrent(folder: Path) -> float:
            warm_memory(size)
            with near.entered():
                return torrent.download(metadata, folder, seed, near.address)

        downloads = {
            "p2pnode": lambda folder: fetch(invite, original, folder, near),
            "libtorrent": by_libtorrent,
        }
        if far is HERE:
            downloads["nginx to curl"] = stack.enter_context(nginx.serving(original, scratch / "nginx"))
        contenders = {name: checked(original, size / 1e6, download) for name, download in downloads.items()}
        alternate(f"One file of {size // MIB:,} MiB, {title}", "MB/s", runs, contenders)


def large(options: Options) -> None:
    _one_file("on tmpfs", options.tmpfs, int(2048 * options.scale) * MIB, options.runs)


def large_on_disk(options: Options) -> None:
    _one_file("on disk", options.disk, int(2048 * options.scale) * MIB, options.runs)


def distant(options: Options) -> None:
    if os.geteuid():
        print("The link with a 20 ms round trip is left out: making it needs root.")
        return
    with distant_hosts(0.020) as hosts:
        _one_file(
            "over a 20 ms round trip", options.tmpfs, int(1024 * options.scale) * MIB, options.runs, *hosts
        )


def _many_files(title: str, place: Path, count: int, runs: int) -> None:
    with scratch_in(place) as scratch:
        original = random_tree(scratch / "share/music", count, 16 << 10)
        with (
            peer(scratch / "giver", "--share", str(original.parent), *GENEROUS) as giver,
            Syncthing(scratch / "source").started() as source,
        ):

            def by_syncthing(folder: Path) -> float:
                with Syncthing(folder / "taker").started() as taker:
                    return taker.download(source, original, folder / original.name, count)

            contenders = {
                "p2pnode": checked(original, count, lambda folder: fetch(giver.invite(), original, folder)),
                "Syncthing": checked(original, count, by_syncthing),
            }
            alternate(f"A folder of {count:,} files of 16 KiB, {title}", "files/s", runs, contenders)


def folder(options: Options) -> None:
    _many_files("on tmpfs", options.tmpfs, int(10_000 * options.scale), options.runs)


def folder_on_disk(options: Options) -> None:
    _many_files("on disk", options.disk, int(10_000 * options.scale), options.runs)


def queue(options: Options) -> None:
    """Time 5 bytes from an idle member behind a slow one's folders, and measure what 300 waiting files cost."""
    with scratch_in(options.tmpfs) as scratch, contextlib.ExitStack() as stack:
        for name in ("first", "second"):
            random_tree(scratch / "slow-files/share" / name, 8, 4 * MIB)
        many = random_tree(scratch / "idle-files/share/many", 300, 2 * MIB).parent
        for number in range(options.runs):
            (many / f"{number}.txt").write_text(f"{number:5}")
        slow = peer(scratch / "slow", "--share", str(scratch / "slow-files/share"), *GENEROUS)
        slow = stack.enter_context(slow)
        slow.api.post("/limits", upload_limit="200KiB")
        taker = stack.enter_context(peer(scratch / "taker", "--join", slow.invite()))
        with peer(scratch / "idle", "--join", slow.invite(), "--share", str(many)):
            jobs = [taker.api.post("/downloads", target=f"slow:share/{name}") for name in ("first", "second")]
            waits = [
                timed(lambda number=number: taker.fetch(f"idle:share/{number}.txt", scratch / "saved"))
                for number in range(options.runs)
            ]
        report("5 bytes behind two slow folders", "s", {"p2pnode": waits})
        for job in jobs:
            taker.api.post(f"/downloads/{job['id']}/cancel")

        def load(seconds: float = 30) -> float:
            before = usage(taker.pid).seconds + usage(slow.pid).seconds
            time.sleep(seconds)
            return 100 * (usage(taker.pid).seconds + usage(slow.pid).seconds - before) / seconds

        idle, job = load(), taker.api.post("/downloads", target="idle:share/many")
        wait_until(lambda: "offline" in taker.api.get(f"/downloads/{job['id']}")["problem"])
        time.sleep(15)  # the first tries follow each other more closely
        report("Peer and supernode", "% of a core", {"300 files wait": [load()], "nothing waits": [idle]})
