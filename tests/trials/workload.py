"""Members who keep sharing, downloading and rating, and who check what arrives."""

import asyncio
import contextlib
import os
from pathlib import Path
from typing import NamedTuple

from nodekit.errors import UserError
from tests.harness.processes import MIB, content, write_tree

SHARES_A_DRIVE = "ann"
AT_ONCE = 2  # downloads for each member
KINDS = ["small", "large", "small", "folder", "small", "large", "folder"]
SPARE_SIZES = [70_000, 70_000, 70_000, 9 * MIB]  # the last is too large to be read again at once after a move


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
    """Add an offer to a member's share and to the list, and return where it is. So many `names` recur."""
    serial = len(offers)
    name = f"{KINDS[serial % names % len(KINDS)]}{serial % names}x"
    offers.append(Offer(owner, name, serial))
    return (write_tree(share / ".staging", offers[-1].files()) / name).rename(share / name)


def add_spare(share, size, serial):
    """A file for `replace_spare`. All spares of one size are equal, so every member holds the bytes that go."""
    write_tree(share / ".staging", {"spare": content(size, "spare")})
    (share / ".staging/spare").rename(share / f"spare{size}-{serial}")


def replace_spare(offers, owner, share, size):
    """Offer a new file with the inode, size and date of one that goes, as ext4 and exFAT make them by chance."""
    offers.append(offer := Offer(owner, f"reused{len(offers)}of{size}", len(offers)))
    file = next(share.glob(f"spare{size}-*")).rename(share / ".staging/reused")
    times = file.stat()
    file.write_bytes(offer.files()[offer.name])
    os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))
    file.rename(share / offer.name)
    add_spare(share, size, offer.serial)


class Member:
    """Only what its daemon has acknowledged is held against that daemon.

    Each saved file must hold what its owner had under that name.
    """

    def __init__(self, name, daemon, offers, rng):
        self.name, self.daemon = name, daemon
        self.jobs = {}  # offers by job, until they have arrived
        self.ratings = {}  # by file; None while an answer is missing
        self.finished = self.received = 0
        self.wanted = set()
        self.drive = None  # a folder that shows the download folder even while its drive is unplugged
        self._offers, self._rng = offers, rng

    async def ask(self, route, **body):
        return await asyncio.to_thread(self.daemon.api.post if body else self.daemon.api.get, route, **body)

    async def work(self, is_busy, pause):
        """Ends once it is no longer busy, and all that it has queued has arrived."""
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
        """A single file that has not begun fails while its provider's drive is away, and a user would resume it."""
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
