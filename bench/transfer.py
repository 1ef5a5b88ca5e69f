"""One large file between two processes on loopback: p2pnode beside libtorrent, in alternating runs.

python -m bench.transfer [--size MIB] [--runs N] [--folder DIR]
"""

import argparse
import filecmp
import shutil
import statistics
import tempfile
import time
from pathlib import Path

from bench import torrent
from bench.harness import MIB, Node, peer, random_file


def fetch(provider: Node, scratch: Path, original: Path) -> tuple[float, int]:
    """A new member's seconds from request to verified file, and its peak memory."""
    invite = provider.api.post("/supernode/invites")["invite"]
    with (
        tempfile.TemporaryDirectory(dir=scratch) as folder,
        peer(Path(folder) / "taker", "--join", invite) as taker,
    ):
        (result,) = taker.api.post("/search", text=original.name)["results"]
        began = time.perf_counter()
        taker.fetch(result["id"], Path(folder))
        seconds = time.perf_counter() - began
        check(Path(folder) / original.name, original)
        return seconds, taker.peak_memory()


def check(copy: Path, original: Path) -> None:
    if not filecmp.cmp(copy, original, shallow=False):
        raise RuntimeError(f"{copy} differs from the original")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=2048, help="in MiB")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--folder", default="/dev/shm" if Path("/dev/shm").is_dir() else None)
    options = parser.parse_args()

    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        scratch, size = Path(name), options.size * MIB
        large = random_file(scratch / "share/large.bin", size)
        small = random_file(scratch / "share/small.bin", size // 16)
        metadata = torrent.make_torrent(large)
        ours, theirs = [], []
        with (
            peer(scratch / "giver", "--share", str(large.parent)) as giver,
            torrent.seeding(metadata, large.parent) as port,
        ):
            memory = {small: (fetch(giver, scratch, small)[1], giver.peak_memory())}
            for _ in range(options.runs):
                seconds, peak = fetch(giver, scratch, large)
                ours.append(size / seconds / 1e6)
                memory[large] = peak, giver.peak_memory()
                theirs.append(size / torrent.download(metadata, scratch / "copy", port) / 1e6)
                check(scratch / "copy" / large.name, large)
                shutil.rmtree(scratch / "copy")

        for label, speeds in (("p2pnode", ours), ("libtorrent", theirs)):
            print(
                f"{label:<11}{statistics.median(speeds):6.0f} MB/s  ({min(speeds):.0f} to {max(speeds):.0f})"
            )
        print(f"{'ratio':<11}{statistics.median(ours) / statistics.median(theirs):6.2f}")
        for file, (taker, provider) in memory.items():
            label = f"peak memory, {file.stat().st_size // MIB} MiB file"
            print(f"{label}: downloader {taker // MIB} MiB, provider {provider // MIB} MiB")


if __name__ == "__main__":
    main()
