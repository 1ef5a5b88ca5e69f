"""What the benchmarks share: daemons on loopback, test files, and readings of memory."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from nodekit.client import Client
from nodekit.errors import NoDaemonError

MIB = 1 << 20
PATIENCE = 600.0


class Node(NamedTuple):
    api: Client
    pid: int

    def peak_memory(self) -> int:
        """The most that the process has had resident, in bytes."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024

    def fetch(self, target: str, output: Path) -> None:
        job = self.api.post("/downloads", target=target, output=str(output), retry=False)
        while job["state"] == "running":
            job = self.api.get(f"/downloads/{job['id']}/progress")
        if job["state"] != "done":
            raise RuntimeError(job["problem"])


def wait_until(condition: Callable[[], Any]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.02)


@contextlib.contextmanager
def peer(home: Path, *arguments: str) -> Iterator[Node]:
    """A peer that has connected and scanned its shares."""
    command = [sys.executable, "-m", "p2pnode", "run", "--home", str(home), "--listen", "127.0.0.1:0"]
    quiet = ["--set", "log.level=error", "--name", home.name]
    api = Client(home, "p2pnode")

    def is_ready() -> bool:
        if process.poll() is not None:
            raise RuntimeError(f"{home.name} did not start")
        with contextlib.suppress(NoDaemonError):
            state = api.get("/status")
            return bool(state["connected"] and not state["scanning"])
        return False

    with subprocess.Popen([*command, *quiet, *arguments], stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(is_ready)
            yield Node(api, process.pid)
        finally:
            process.terminate()


def random_file(path: Path, size: int) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        for start in range(0, size, MIB):
            file.write(os.urandom(min(MIB, size - start)))
    return path
