"""Run a swarm in which peers keep restarting, and check that the daemons' resource use levels off.

python -m tests.trials.soak [--minutes N] [--seed N]

The run watches memory, tasks, open files and stored rows. Tickets are kept for 10 minutes in place of 30
days, and ratings have a half-life of 2 minutes, so that the run spans several such periods. File names are
reused with new content, because the hash cache keeps a deleted name for a week.
"""

import argparse
import asyncio
import contextlib
import itertools
import json
import shutil
import signal
import statistics
import sys
import tempfile
import time
import urllib.request
from collections import deque
from pathlib import Path
from random import Random

from tests.harness.processes import MIB, Lan
from tests.trials import audit
from tests.trials.workload import Member, publish

RULES = ["fairness.retention=10m", "fairness.half_life=2m", "fairness.allowance=1TB"]
STAYING, CHURNING = ["ann", "ben", "cat"], ["dan", "eve", "fay"]
KEPT, NAMES = 48, 60  # how many offers are shared at once, and how many names they cycle through
# From the middle of the run to its end, a figure may grow to (first value × figure + second value).
TOLERANCE = {
    "MiB resident": (1.1, 2),
    "tasks": (1.2, 10),
    "open files": (1.2, 10),
    "stored rows": (1.15, 200),
}


def reading(daemon):
    contact = json.loads((daemon.home / "control.json").read_text())
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{contact['host']}:{contact['port']}/metrics") as response:
        metrics = dict(
            line.rsplit(None, 1) for line in response.read().decode().splitlines() if line[0] != "#"
        )
    tables = [
        (path, name)
        for path in daemon.home.glob("*.db")
        for (name,) in audit.rows(
            path, "SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'history'"
        )
    ]
    return {
        "MiB resident": float(metrics["process_resident_memory_bytes"]) / MIB,
        "tasks": float(metrics["process_tasks"]),
        "open files": float(metrics["process_open_fds"]),
        "stored rows": sum(audit.rows(path, f"SELECT count(*) FROM {name}")[0][0] for path, name in tables),
    }


class Soak:
    def __init__(self, lan, seed, seconds):
        self.lan, self.rng, self.offers = lan, Random(seed), []
        self.hubs = {"hub1": lan.supernode(*RULES, name="hub1")}
        self.hubs["hub2"] = lan.supernode(name="hub2", join=lan.invite(supernode=True))
        self.members = {
            name: Member(name, lan.peer(name, {}, "shares.rescan=2m"), self.offers, Random(f"{seed} {name}"))
            for name in STAYING + CHURNING
        }
        self.watched = self.hubs | {name: self.members[name].daemon for name in STAYING}
        self.readings = {name: [] for name in self.watched}
        self.restarts = 0
        self._ends = time.monotonic() + seconds

    def is_busy(self):
        return time.monotonic() < self._ends

    async def supply(self):
        shared = deque()
        for serial in itertools.takewhile(lambda _: self.is_busy(), itertools.count()):
            if len(shared) == KEPT:
                gone = shared.popleft()
                shutil.rmtree(gone) if gone.is_dir() else gone.unlink()
            owner = (STAYING + CHURNING)[serial % len(self.members)]
            shared.append(publish(self.offers, owner, self.lan.share(owner), NAMES))
            await asyncio.sleep(3)

    async def churn(self):
        while self.is_busy():
            await asyncio.sleep(self.rng.uniform(5, 20))
            daemon = self.members[self.rng.choice(CHURNING)].daemon
            await asyncio.to_thread(daemon.end, self.rng.choice([signal.SIGTERM, signal.SIGKILL]))
            await asyncio.sleep(self.rng.uniform(1, 10))
            await asyncio.to_thread(daemon.start().ready)
            self.restarts += 1

    async def watch(self):
        while self.is_busy():
            for name, daemon in self.watched.items():
                self.readings[name].append(await asyncio.to_thread(reading, daemon))
            await asyncio.sleep(10)

    async def run(self):
        async with asyncio.timeout(self._ends - time.monotonic() + 300), asyncio.TaskGroup() as group:
            for work in (self.supply(), self.churn(), self.watch()):
                group.create_task(work)
            for member in self.members.values():
                group.create_task(member.work(self.is_busy, 1.0))

    def report(self):
        """Print each figure's median for each sixth of the run, and return the figures that are still
        growing.
        """
        growing = []
        for (name, readings), (figure, (factor, slack)) in itertools.product(
            self.readings.items(), TOLERANCE.items()
        ):
            parts = [readings[len(readings) * n // 6 : len(readings) * (n + 1) // 6] for n in range(6)]
            medians = [statistics.median(each[figure] for each in part) for part in parts]
            print(f"{name:<6}{figure:<14}", *(f"{each:8,.0f}" for each in medians))
            if medians[-1] > factor * medians[3] + slack:
                growing.append(f"{name}'s {figure}")
        files, size = (
            sum(getattr(each, count) for each in self.members.values()) for count in ("finished", "received")
        )
        print(f"{files:,} files ({size // MIB:,} MiB) arrived whole; {self.restarts} restarts")
        return growing


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(Lan(Path(folder))) as lan:
        soak = Soak(lan, options.seed, 60 * options.minutes)
        try:
            asyncio.run(soak.run())
        finally:
            growing = soak.report()
    if growing:
        sys.exit(f"Still growing: {', '.join(growing)}")


if __name__ == "__main__":
    main()
