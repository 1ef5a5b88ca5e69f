"""Measures the cost of sharing files: the first scan, a rescan, an idle daemon and the status command."""

import subprocess
import sys
import time
from pathlib import Path

from bench.rivals import torrent
from bench.rivals.syncthing import Syncthing
from bench.support.harness import (
    MIB,
    Node,
    Options,
    alternate,
    peer,
    random_file,
    random_tree,
    report,
    scratch_in,
    timed,
    usage,
)

# Both are in seconds. Settling is long because Syncthing's Go runtime returns memory only after a garbage
# collection, which it runs every two minutes.
SETTLING, IDLE_SAMPLE = 180, 20


def share(node: Node, folder: Path) -> float:
    """Share a folder, and return the seconds until all its files can be found by searching."""
    return timed(lambda: (node.api.post("/shares", folder=str(folder)), node.wait_for_scan()))


def rescan_all(node: Node) -> float:
    return timed(lambda: (node.api.post("/shares/rescan"), node.wait_for_scan()))


def _quietly(*command: object) -> float:
    return timed(lambda: subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL))


def scan(options: Options) -> None:
    size = int(1024 * options.scale) * MIB
    with scratch_in(options.tmpfs) as scratch:
        folder = scratch / "share"
        for number in range(4):
            random_file(folder / f"{number}.bin", size)

        def ours() -> float:
            with scratch_in(scratch) as home, peer(home / "node") as node:
                return 4 * size / 1e6 / share(node, folder)

        contenders = {
            "p2pnode": ours,
            "libtorrent": lambda: 4 * size / 1e6 / timed(lambda: torrent.make_torrent(folder)),
        }
        alternate(f"First scan of 4 files of {size // MIB:,} MiB", "MB/s", options.runs, contenders)


def rescan(options: Options) -> None:
    count = int(100_000 * options.scale)
    with scratch_in(options.disk) as scratch:
        folder = random_tree(scratch / "share", count, 100)
        with peer(scratch / "node", "--share", str(folder)) as node:
            time.sleep(3)  # wait out the extra scan that runs once the peer starts watching the folder

            def work_done() -> list[int]:
                return [node.api.get("/status")[key] for key in ("hashed_bytes", "published_entries")]

            before = work_done()
            contenders = {
                "p2pnode": lambda: rescan_all(node),
                "find": lambda: _quietly("find", folder, "-printf", "%s %T@ %p\n"),
            }
            alternate(f"Rescan of {count:,} unchanged files", "s", options.runs, contenders)
            print(
                "  bytes hashed, entries resent:",
                *(now - then for now, then in zip(work_done(), before, strict=True)),
            )


def idle(options: Options) -> None:
    """Compare the memory and processor use of an idle peer and an idle Syncthing.

    Both run at the same time, and are not restarted after their first scan. The peer's supernode is in
    another process, and is not counted.
    """
    count = int(100_000 * options.scale)
    with scratch_in(options.disk) as scratch, peer(scratch / "founder") as founder:
        folder = random_tree(scratch / "share", count, 100)
        with (
            peer(scratch / "node", "--join", founder.invite(), "--share", str(folder)) as node,
            Syncthing(scratch / "syncthing").started() as syncthing,
        ):
            syncthing.share(folder)
            syncthing.wait_for(count)
            time.sleep(SETTLING * options.scale)
            readings = {"p2pnode": [], "Syncthing": []}
            for number in range(options.runs + 1):
                time.sleep(IDLE_SAMPLE * bool(number))
                for each, pid in zip(readings.values(), (node.pid, syncthing.pid), strict=True):
                    each.append(usage(pid))
    memory = {name: [each.resident / MIB for each in series] for name, series in readings.items()}
    report(f"Idle with {count:,} shared files", "MiB", memory)
    for name, (first, *_, last) in readings.items():
        print(f"  {name:<18}{(last.seconds - first.seconds) / options.runs / IDLE_SAMPLE:9.2%} of a core")


def status(options: Options) -> None:
    with scratch_in(options.disk) as scratch:
        folder = random_tree(scratch / "share", int(100_000 * options.scale), 100)
        with peer(scratch / "node", "--share", str(folder)):
            command = Path(sys.executable).with_name("p2pnode"), "status", "--home", scratch / "node"
            contenders = {
                "p2pnode status": lambda: _quietly(*command),
                "python -c pass": lambda: _quietly(sys.executable, "-c", "pass"),
            }
            alternate("A command's whole run", "s", 4 * options.runs, contenders)
