"""Inject faults into a busy swarm, and then audit its ledgers.

python -m tests.trials.chaos [--kills N] [--seed N]

The faults are SIGKILL, SIGSTOP, cut links, full disks, unplugged drives and reused inodes. The seed fixes the
faults and their order, but what a daemon is doing when one strikes depends on timing. The small disks and the
drives are tmpfs mounts in a private mount namespace.
"""

import argparse
import asyncio
import contextlib
import itertools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random

from p2pnode.drives.mounts import Mounts
from tests.harness.processes import MIB, Daemon, Lan, write_tree
from tests.trials import audit
from tests.trials.relay import Relay
from tests.trials.workload import SHARES_A_DRIVE, SPARE_SIZES, Member, add_spare, publish, replace_spare

UNSHARE = ["unshare", "--map-root-user", "--mount"]
SUPERNODES, PEERS = ["hub1", "hub2"], ["ann", "ben", "cat", "dan", "eve"]
ON_SMALL_DISKS = ["hub2", "eve"]
# The folder that each of these members keeps on a drive that gets unplugged.
DRIVES = {SHARES_A_DRIVE: "share", "ben": "downloads"}
FAULTS = {"kills": 10, "freezes": 2, "cuts": 5, "full disks": 1, "unplugged drives": 2, "reused inodes": 3}
HEALING = 300  # seconds for everything to arrive once the faults have ended


class Chaos:
    def __init__(self, lan, seed):
        self.lan, self.rng, self.faults = lan, Random(seed), Counter()
        self.offers, self.daemons, self.relays, self.members = [], {}, {}, {}
        self.busy = True
        self._seed = seed
        # The paths at which to write each member's shared files. They work even while a drive is unplugged.
        self._shares = {name: lan.share(name) for name in PEERS}
        self._unplugged = set()

    def _drive(self, name):
        """Return the folder that holds the content of a member's drive, and the drive's mount point."""
        return self.lan.folder / f"{name}-drive", self.lan.share(name).with_name(DRIVES[name])

    def _equip(self, name):
        """Make a member's folders and drive, and return its settings."""
        if name in DRIVES:
            drive, point = (write_tree(folder, {}) for folder in self._drive(name))
            subprocess.run(["mount", "-t", "tmpfs", "tmpfs", drive], check=True)
            subprocess.run(["mount", "--bind", drive, point], check=True)
        if DRIVES.get(name) == "share":
            self._shares[name] = drive
        for size in set(SPARE_SIZES):
            add_spare(self._shares[name], size, "first")
        return [f"downloads={point}"] if DRIVES.get(name) == "downloads" else []

    async def start(self):
        for name in SUPERNODES + PEERS:
            disk = self.lan.folder / name
            disk.mkdir()
            if name in ON_SMALL_DISKS:
                subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", disk], check=True)
            self.relays[name] = await Relay(disk / "home").start()
            settings = [f"advertise={self.relays[name].address}"]
            arguments = ["--join", self.lan.invite(supernode=name in SUPERNODES)] if self.daemons else []
            if name in PEERS:
                settings += ["shares.settle=0", "transfer.upload_limit=4MiB", "transfer.stall_timeout=3s"]
                settings += self._equip(name)
                arguments += ["--name", name, "--share", self.lan.share(name)]
            else:
                settings += ["fairness.allowance=1TB"]
            arguments += [f"--set={each}" for each in settings]
            daemon = Daemon("p2pnode" if name in PEERS else "supernode", disk / "home", arguments)
            daemon.log, self.daemons[name] = disk.with_suffix(".log"), daemon
            self.lan.daemons.append(daemon.start())
            await asyncio.to_thread(daemon.ready)
            if name in PEERS:
                member = Member(name, daemon, self.offers, Random(f"{self._seed} {name}"))
                member.drive = self._drive(name)[0] if DRIVES.get(name) == "downloads" else None
                self.members[daemon.status()["id"]] = member

    async def supply(self):
        for serial in itertools.takewhile(lambda _: self.busy, itertools.count()):
            owner = PEERS[serial % len(PEERS)]
            publish(self.offers, owner, self._shares[owner])
            await asyncio.sleep(0.7)

    async def supervise(self):
        """Restart any daemon that has exited, as systemd would.

        On a full disk, this may take several tries.
        """
        while True:
            await asyncio.sleep(0.3)
            for daemon in self.daemons.values():
                if daemon.process.poll() is not None:
                    daemon.start()

    async def strike(self, kills):
        each_once = list(FAULTS)  # every kind of fault comes once first, so that even a short run has all
        async with asyncio.TaskGroup() as lasting:
            while self.faults["kills"] < kills:
                await asyncio.sleep(self.rng.uniform(0.2, 1.2))
                kind = (
                    each_once.pop() if each_once else self.rng.choices(list(FAULTS), list(FAULTS.values()))[0]
                )
                targets = {"full disks": ON_SMALL_DISKS, "unplugged drives": DRIVES, "reused inodes": PEERS}
                name = self.rng.choice(list(targets.get(kind, self.daemons)))
                amount = self.rng.random()
                if kind == "cuts":
                    self.relays[name].cut_after(int(10 ** (5 * amount)))
                elif kind == "kills":
                    await self._kill(name, even_while_starting=amount < 0.1)
                elif kind == "reused inodes":
                    replace_spare(self.offers, name, self._shares[name], self.rng.choice(SPARE_SIZES))
                    self.faults[kind] += 1
                else:
                    fault = {
                        "freezes": self._freeze,
                        "full disks": self._fill,
                        "unplugged drives": self._unplug,
                    }
                    lasting.create_task(fault[kind](name, 1 + 7 * amount))
        self.faults["cuts"] = sum(relay.cuts for relay in self.relays.values())

    async def _kill(self, name, even_while_starting):
        daemon = self.daemons[name]
        while daemon.process.poll() is not None or not (even_while_starting or is_up(daemon)):
            await asyncio.sleep(0.05)
        daemon.end()
        self.faults["kills"] += 1

    async def _freeze(self, name, seconds):
        process = self.daemons[name].process
        process.send_signal(signal.SIGSTOP)
        self.faults["freezes"] += 1
        await asyncio.sleep(seconds)
        process.send_signal(signal.SIGCONT)

    async def _unplug(self, name, seconds):
        if name in self._unplugged:
            return
        drive, point = self._drive(name)
        self._unplugged.add(name)
        subprocess.run(["umount", "--lazy", point], check=True)
        self.faults["unplugged drives"] += 1
        await asyncio.sleep(seconds)
        assert not list(point.iterdir()), f"{name} wrote under the bare mount point"
        subprocess.run(["mount", "--bind", drive, point], check=True)
        self._unplugged.remove(name)

    async def _fill(self, name, seconds):
        with tempfile.TemporaryFile(dir=self.lan.folder / name, buffering=0) as filler:
            self.faults["full disks"] += 1
            for _ in range(int(10 * seconds)):  # keep filling, because deleted downloads free up space
                with contextlib.suppress(OSError):
                    while True:
                        filler.write(bytes(MIB))
                await asyncio.sleep(0.1)

    async def settle(self):
        """Wait until, for several seconds, all daemons are up, no report is unsent and the ledgers agree."""
        calm = 0
        while calm < 4:
            await asyncio.sleep(1)
            first, second = (audit.booked_facts(self.daemons[name].home) for name in SUPERNODES)
            unsent = any(audit.unsent_reports(self.daemons[name].home) for name in PEERS)
            calm = (
                calm + 1 if first == second and not unsent and all(map(is_up, self.daemons.values())) else 0
            )


def is_up(daemon):
    """Say whether the daemon has opened its control port since it was last started."""
    contact = daemon.home / "control.json"
    return contact.exists() and contact.stat().st_mtime >= daemon.started


async def run(lan, kills, seed):
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(2 * len(PEERS)))
    chaos, began = Chaos(lan, seed), time.monotonic()
    await chaos.start()
    members = chaos.members.values()
    try:
        async with asyncio.timeout(HEALING + 10 * kills), asyncio.TaskGroup() as group:
            supervisor = group.create_task(chaos.supervise())
            group.create_task(chaos.supply())
            working = [group.create_task(member.work(lambda: chaos.busy, 0.3)) for member in members]
            await chaos.strike(kills)
            chaos.busy = False
            async with asyncio.timeout(HEALING):
                await asyncio.wait(working)
                await chaos.settle()
            supervisor.cancel()
    finally:
        for daemon in chaos.daemons.values():
            daemon.end()
        for relay in chaos.relays.values():
            await relay.close()
    tickets, ratings = audit.audit([chaos.daemons[name].home for name in SUPERNODES], chaos.members)
    files, size = sum(each.finished for each in members), sum(each.received for each in members)
    assert files, "nothing was downloaded"
    print(
        ", ".join(f"{count} {kind}" for kind, count in sorted(chaos.faults.items())),
        f"in {time.monotonic() - began:.0f} s",
    )
    print(
        f"{files:,} files ({size // MIB:,} MiB) arrived whole; {tickets:,} tickets and {ratings:,} ratings match"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--unshared", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not options.unshared:
        os.execvp(UNSHARE[0], [*UNSHARE, *sys.orig_argv, "--unshared"])
    folder = Path(tempfile.mkdtemp(prefix="p2pnode-chaos-"))
    lan = Lan(folder)
    try:
        with contextlib.closing(lan):
            asyncio.run(run(lan, options.kills, options.seed))
    except BaseException:
        for name in ON_SMALL_DISKS:
            shutil.copytree(folder / name, folder / f"{name}-copy")
        print(f"The homes and logs are kept in {folder}.", file=sys.stderr)
        raise
    for mount in Mounts.read().below(str(folder.resolve())):
        subprocess.run(["umount", "--lazy", mount.point], check=True)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
