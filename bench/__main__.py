"""Benchmark p2pnode against other programs, in alternating runs. See docs/evaluation/performance.md.

python -m bench [ROW...] [--runs N] [--scale FRACTION] [--tmpfs DIR] [--disk DIR]
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from bench import growth, search, shares, transfer
from bench.support.harness import Options, ticks

# Each benchmark's function, and the external programs that it needs.
ROWS = {
    "large": (transfer.large, ["nginx", "curl"]),
    "large-on-disk": (transfer.large_on_disk, ["nginx", "curl"]),
    "folder": (transfer.folder, ["syncthing"]),
    "folder-on-disk": (transfer.folder_on_disk, ["syncthing"]),
    "distant": (transfer.distant, ["ip"]),
    "queue": (transfer.queue, []),
    "scan": (shares.scan, []),
    "rescan": (shares.rescan, ["find"]),
    "search": (search.search, []),
    "members": (search.members, []),
    "idle": (shares.idle, ["syncthing"]),
    "status": (shares.status, []),
    "growth": (growth.growth, []),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=", ".join(ROWS))
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--scale", type=float, default=1.0, help="of every size and count")
    parser.add_argument("--tmpfs", type=Path, default=Path("/dev/shm"))
    parser.add_argument("--disk", type=Path, default=Path(tempfile.gettempdir()))
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"there is no row {unknown.pop()}")
    rows = [ROWS[name] for name in options.rows or ROWS]
    if missing := {program for _, programs in rows for program in programs if not shutil.which(program)}:
        parser.error(f"install {', '.join(sorted(missing))} first, or name other rows")
    for measure, _ in rows:
        before = ticks()
        measure(Options(options.runs, options.scale, options.tmpfs, options.disk))
        passed, stolen = (now - then for now, then in zip(ticks(), before, strict=True))
        print(f"  the host took {stolen / max(passed, 1):.0%} of the processors' time", flush=True)


if __name__ == "__main__":
    main()
