"""Helpers that the benchmarks share, to run daemons, create files, read resource use and alternate runs."""

import contextlib
import mmap
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from blake3 import blake3

from nodekit.client import Client
from nodekit.errors import NoDaemonError

MIB = 1 << 20
PATIENCE = 600.0


class Options(NamedTuple):
    runs: int
    scale: float  # multiplies every size and count
    tmpfs: Path
    disk: Path


class Usage(NamedTuple):
    seconds: float  # processor time used so far
    resident: int
    peak: int


def usage(pid: int) -> Usage:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    status = Path(f"/proc/{pid}/status").read_text()
    resident, peak = (int(status.partition(key)[2].split()[0]) * 1024 for key in ("VmRSS:", "VmHWM:"))
    return Usage((int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), resident, peak)


def ticks() -> tuple[int, int]:
    """Return the clock ticks of all processors so far, and how many a virtual machine's host took
    for others.
    """
    counts = [int(count) for count in Path("/proc/stat").read_text().split()[1:9]]
    return sum(counts), counts[-1]


class Node(NamedTuple):
    api: Client
    pid: int

    def invite(self) -> str:
        return self.api.post("/supernode/invites")["invite"]

    def fetch(self, target: str, output: Path) -> None:
        job = self.api.post("/downloads", target=target, output=str(output), retry=False)
        while job["state"] == "running":
            job = self.api.get(f"/downloads/{job['id']}/progress")
        if job["state"] != "done":
            raise RuntimeError(job["problem"])

    def wait_for_scan(self) -> None:
        wait_until(lambda: not self.api.get("/status")["scanning"])


def wait_until(condition: Callable[[], Any], pause: float = 0.02) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(pause)


@contextlib.contextmanager
def running(command: list[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def peer(home: Path, *arguments: str, host: str = "127.0.0.1") -> Iterator[Node]:
    """Run a peer daemon, and yield it once it has connected and scanned its shares."""
    command = [sys.executable, "-m", "p2pnode", "run", "--home", str(home), "--listen", f"{host}:0"]
    quiet = ["--set", "log.level=error", "--set", "discovery=false", "--name", home.name]
    api = Client(home, "p2pnode")

    def is_ready() -> bool:
        if process.poll() is not None:
            raise RuntimeError(f"{home.name} did not start")
        with contextlib.suppress(NoDaemonError):
            state = api.get("/status")
            return bool(state["connected"] and not state["scanning"])
        return False

    with running([*command, *quiet, *arguments]) as process:
        wait_until(is_ready)
        yield Node(api, process.pid)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as sock:
        return sock.getsockname()[1]


@contextlib.contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=folder, prefix="p2pnode-bench-") as name:
        yield Path(name)


def random_file(path: Path, size: int) -> Path:
    """Write a file of random bytes.

    It is dated in the past, so that a scan does not wait for it to settle.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        for start in range(0, size, MIB):
            file.write(blake3(os.urandom(16)).digest(min(MIB, size - start)))
    os.utime(path, (time.time() - 60,) * 2)
    return path


def random_tree(folder: Path, count: int, size: int) -> Path:
    """Write `count` random files under `folder`, a hundred in each subfolder."""
    for number in range(count):
        random_file(folder / f"set {number // 10_000}/album {number // 100}/track {number}.bin", size)
    return folder


def check(copy: Path, original: Path) -> None:
    for file in filter(Path.is_file, [original, *original.rglob("*")]):
        with file.open("rb") as ours, (copy / file.relative_to(original)).open("rb") as theirs:
            while (data := ours.read(MIB)) == (same := theirs.read(MIB)) and data:
                pass
        if data != same:
            raise RuntimeError(f"the copy of {file} differs")


def warm_memory(size: int) -> None:
    """Touch and free somewhat more than `size` bytes of memory, just before a timed run.

    A virtual machine returns free pages to its host, and the next program to touch them is slowed down.
    Without this step, that delay would be part of the measurement.
    """
    mmap.mmap(-1, size + (256 << 20), mmap.MAP_PRIVATE | mmap.MAP_POPULATE).close()


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def alternate(title: str, unit: str, runs: int, contenders: Mapping[str, Callable[[], float]]) -> None:
    """Measure the contenders in turn, `runs` times each.

    Print each contender's median and range, and the first contender's ratio to each of the others.
    """
    figures: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(runs):
        for name, measure in contenders.items():
            figures[name].append(measure())
    report(title, unit, figures)


def report(title: str, unit: str, figures: Mapping[str, list[float]]) -> None:
    print(title)
    ours = statistics.median(next(iter(figures.values())))
    for place, (name, each) in enumerate(figures.items()):
        median = statistics.median(each)
        ratio = f"  ratio {ours / median:.2f}" if place and median else ""
        print(f"  {name:<18}{median:9.4g} {unit}  ({min(each):.4g} to {max(each):.4g}){ratio}", flush=True)
