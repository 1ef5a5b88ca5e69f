"""Provides members that keep sharing, downloading and rating files, and that check every file that
arrives.
"""

import asyncio
import contextlib
import os
from pathlib import Path
from typing import NamedTuple

from nodekit.errors import UserError
from tests.harness.processes import MIB, content, write_tree

SHARES_A_DRIVE = "ann"
AT_ONCE = 2  # simultaneous downloads for each member
KINDS = ["small", "large", "small", "folder", "small", "large", "folder"]
# The last size is so large that a peer does not hash such a file again immediately after it moves.
SPARE_SIZES = [70_000, 70_000, 70_000, 9 * MIB]


class Offer(NamedTuple):
    owner: str
    name: str
    serial: int

    def files(self):
        if self.name.startswith("folder"):
            return {f"{self.name}/{n % 3}/{n}": content(2000 + 100 * n, self.serial) for n in range(40)}
        if self.name.startswith("reused"):
            return {self.name: content(int(self.name.partition("of")[2]), self.serial)}
        return {self.name: content(5 * MIB + 17 if self.name.startswith("large") else 70_000, self.serial)}


def publish(offers, owner, share, names=1 << 30):
    """Add a new file or folder to a member's share and to `offers`, and return its path.

    Names repeat after `names` offers.
    """
    serial = len(offers)
    name = f"{KINDS[serial % names % len(KINDS)]}{serial % names}x"
    offers.append(Offer(owner, name, serial))
    return (write_tree(share / ".staging", offers[-1].files()) / name).rename(share / name)


def add_spare(share, size, serial):
    """Add a spare file for `replace_spare` to overwrite later.

    All spares of one size have the same content, so every member still has the bytes that get overwritten.
    """
    write_tree(share / ".staging", {"spare": content(size, "spare")})
    (share / ".staging/spare").rename(share / f"spare{size}-{serial}")


def replace_spare(offers, owner, share, size):
    """Offer a new file that has the inode, size and date of a spare file, which disappears.

    This imitates what ext4 and exFAT sometimes do by chance when one file is deleted and another is created.
    """
    offers.append(offer := Offer(owner, f"reused{len(offers)}of{size}", len(offers)))
    file = next(share.glob(f"spare{size}-*")).rename(share / ".staging/reused")
    times = file.stat()
    file.write_bytes(offer.files()[offer.name])
    os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))
    file.rename(share / offer.name)
    add_spare(share, size, offer.serial)


class Member:
    """Uses one daemon as a person would, and remembers what the daemon must not lose.

    Only the downloads and ratings that the daemon has acknowledged are expected to survive. Each saved file
    must have the content that its provider shared under that name.
    """

    def __init__(self, name, daemon, offers, rng):
        self.name, self.daemon = name, daemon
        self.jobs = {}  # maps each unfinished download's ID to its offer
        self.ratings = {}  # maps file IDs to ratings; None means that the daemon has not confirmed the rating
        self.finished = self.received = 0
        self.wanted = set()
        self.drive = None  # another path to the download folder, which works while its drive is unplugged
        self._offers, self._rng = offers, rng

    async def ask(self, route, **body):
        return await asyncio.to_thread(self.daemon.api.post if body else self.daemon.api.get, route, **body)

    async def work(self, is_busy, pause):
        """Keep downloading until `is_busy()` is false and every queued download has arrived."""
        while is_busy() or self.jobs:
            await asyncio.sleep(self._rng.uniform(0, 2 * pause))
            with contextlib.suppress(UserError):
                for job in list(self.jobs):
                    await self._look_at(job)
                if is_busy() and len(self.jobs) < AT_ONCE:
                    await self._queue()

    async def _queue(self):
        offers = [each for each in self._offers[-12:] if each.owner != self.name and each not in self.wanted]
        if not offers:
            return
        owner, name, _ = offer = self._rng.choice(offers)
        results = (await self.ask("/search", text=name))["results"]
        if name.startswith("folder"):
            listing = await self.ask("/browse", peer=owner, folder=f"share/{name}")
            target = sum(each["files"] for each in listing["folders"]) == 40 and f"{owner}:share/{name}"
        else:
            target = results and results[0]["magnet"]
        if target:
            self.wanted.add(offer)
            self.jobs[(await self.ask("/downloads", target=target))["id"]] = offer

    def _was_never_found(self, job):
        """Say whether the download failed before it began, because its provider's drive was unplugged.

        That is expected for a single file, and a user would resume the download.
        """
        offer, is_untouched = self.jobs[job["id"]], job["state"] == "failed" and not job["received"]
        return (
            is_untouched and offer.owner == SHARES_A_DRIVE and job["problem"] == "nobody shares this file now"
        )

    async def _look_at(self, number):
        job = await self.ask(f"/downloads/{number}")
        if job["state"] == "running":
            return
        if self._was_never_found(job):
            await asyncio.to_thread(self.daemon.api.post, f"/downloads/{number}/resume")
            return
        assert job["state"] == "done", f"{self.name}: {job['title']}: {job['problem']} {job['failed'][:1]}"
        folder, expected = Path(job["destination"]), self.jobs.pop(number).files()
        saved = {str(Path(each["path"]).relative_to(folder)): Path(each["path"]) for each in job["files"]}
        saved = {name: self.drive / name for name in saved} if self.drive else saved
        assert {name: path.read_bytes() for name, path in saved.items()} == expected, (
            f"{self.name}: {job['title']}"
        )
        self.finished, self.received = self.finished + len(saved), self.received + job["received"]
        for path in saved.values():  # so that the next downloads have room
            path.unlink()
        if self._rng.random() < 0.3:
            file, rating = job["files"][0]["id"], self._rng.choice(["good", "good", "fake"])
            self.ratings[file] = None
            if (await self.ask("/ratings", target=file, rating=rating))["transfers"]:
                self.ratings[file] = rating
