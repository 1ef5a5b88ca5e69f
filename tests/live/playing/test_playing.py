"""Plays downloads through the API of daemons that run in the test's own loop."""

import asyncio
import contextlib

import aiohttp
import pytest

from p2pnode.transfer.picker import READ_AHEAD
from tests.harness.control import control_of
from tests.harness.meshes import QUICK, find, lose_supernode
from tests.harness.nodes import search, until
from tests.harness.processes import MIB, content

FILM = content(40 * MIB + 123)
CRAWL = 20_000  # bytes a second, at which no piece arrives within a test


@contextlib.asynccontextmanager
async def user_of(peer):
    async with control_of(peer.resources.home) as control, aiohttp.ClientSession() as player:
        yield User(peer, control, player)


class User:
    def __init__(self, peer, control, player):
        self.peer, self.control, self.player = peer, control, player

    async def play(self, target):
        number = (await self.control.post("/downloads", target=target))["id"]
        while not (playing := await self.control.post(f"/downloads/{number}/play"))["ready"]:
            await asyncio.sleep(0.01)
        return self.peer.queue.job(number), playing

    async def play_word(self, word):
        job, playing = await self.play((await search(self.peer, word))[0].file)
        return job, playing["url"]

    async def read(self, url, span):
        async with self.player.get(url, headers={"Range": f"bytes={span}"}) as response:
            assert response.status == 206, await response.text()
            return await response.read()

    def assembly(self, job, number=0):
        return self.peer.queue.runners[job].downloads[job.items[number]].swarm.assembly

    def waiting(self, job):
        return self.peer.trading.readers.awaited(job.items[0].file)


@pytest.fixture
async def nas(nodes):
    return await nodes.peer("nas", {"film.mp4": FILM}, "transfer.upload_limit=8MiB")


@pytest.fixture
async def user(nodes, nas):
    async with user_of(await nodes.peer("study")) as user:
        yield user


async def test_ranges_are_fetched_first_and_the_download_is_an_ordinary_one(nodes, nas, user):
    job, url = await user.play_word("film")
    assert url.startswith("http://127.0.0.1:")
    assert user.control.token not in url
    async with user.player.head(url) as head:
        assert (head.status, head.content_length, head.content_type) == (200, len(FILM), "video/mp4")
    middle = 20 * MIB - 5
    parts = await asyncio.gather(user.read(url, "-200"), user.read(url, f"{middle}-{middle + 9}"))
    assert parts == [FILM[-200:], FILM[middle : middle + 10]]
    assert not user.assembly(job).held(len(FILM)) >> 18 & 1

    async with user.player.get(url) as whole:
        start = await whole.content.readexactly(MIB)
        nas.limits.change(upload_limit=0)
        await until(lambda: job.state == "done")
        assert start + await whole.read() == FILM
    await until(lambda: nodes.record(user.peer).good_downloads == len(FILM), "the transfer to be booked")
    assert user.peer.library.local_copies(job.items[0].file)

    await user.control.post("/downloads/clear")
    assert await user.read(url, f"{len(FILM) - 7}-") == FILM[-7:]


async def test_a_seek_does_not_wait_behind_what_a_slowed_provider_was_asked_for(nodes):
    film = content(120 * MIB)
    nas = await nodes.peer("nas", {"film.mp4": film}, "transfer.upload_limit=40MiB")
    async with user_of(await nodes.peer("study")) as user:
        job, url = await user.play_word("film")
        assembly = user.assembly(job)
        await until(lambda: 120 - assembly.unclaimed - assembly.verified_bytes // MIB >= 12, "large requests")
        nas.limits.change(upload_limit=2 * MIB)
        before = assembly.verified_bytes
        assert await user.read(url, "-9") == film[-9:]
        assert assembly.verified_bytes - before < 9 * MIB
        nas.limits.change(upload_limit=0)
        await until(lambda: job.state == "done")
    assert job.items[0].saved.read_bytes() == film
    assert not nodes.record(nas).bad_uploads


async def test_a_folder_plays_in_order_and_its_other_files_give_way(nodes):
    names = [f"album/{number} song.flac" for number in range(1, 13)]
    files = {name: content(6 * MIB, name) for name in names} | {"album/cover.jpg": b"cover"}
    await nodes.peer("nas", files, "transfer.upload_limit=16MiB")
    async with user_of(await nodes.peer("study")) as user:
        job, playing = await user.play("nas:share/album")
        async with user.player.get(playing["url"]) as playlist:
            urls = [line for line in (await playlist.text()).splitlines() if not line.startswith("#")]
        assert urls == [track["url"] for track in playing["tracks"]]
        assert [f"album/{track['name']}" for track in playing["tracks"]] == names
        assert await user.read(urls[8], "0-") == files[names[8]]
        # With an equal share for each file, eight others would have arrived by now.
        assert (await user.control.get(f"/downloads/{job.id}"))["received"] < 30 * MIB
        await until(lambda: job.state == "done")


async def test_a_reader_waits_through_a_pause_and_ends_with_a_cancel(nas, user):
    job, url = await user.play_word("film")
    await user.peer.queue.pause(job)
    reading = asyncio.create_task(user.read(url, "-5"))
    await until(lambda: user.peer.trading.readers.focus(job.items[0].file).positions)
    assert job.state == "paused"
    user.peer.queue.resume(job)
    assert await reading == FILM[-5:]
    await user.peer.queue.pause(job)
    assert await user.read(url, "-5") == FILM[-5:]  # what has arrived plays in a new request too
    user.peer.queue.resume(job)

    nas.limits.change(upload_limit=CRAWL)
    async with user.player.get(url, headers={"Range": f"bytes={30 * MIB}-"}) as leaving:
        await until(lambda: user.waiting(job) == [30])
        leaving.close()
    await until(lambda: not user.waiting(job), "the reader to be forgotten")

    reading = asyncio.create_task(user.read(url, f"{READ_AHEAD * 2 * MIB}-"))
    await until(lambda: user.waiting(job))
    await user.peer.queue.cancel(job)
    with pytest.raises(aiohttp.ClientPayloadError):
        await reading
    async with user.player.get(url) as response:
        assert (response.status, await response.json()) == (
            409,
            {"error": "the download of film.mp4 was cancelled"},
        )


async def test_the_address_outlasts_a_restart(nodes, user):
    _, url = await user.play_word("film")
    await nodes.stop("study")
    await nodes.peer("study")
    assert await user.read(url, "-5") == FILM[-5:]


async def test_a_damaged_piece_on_disk_is_not_served(nas, user, monkeypatch):
    monkeypatch.setattr("p2pnode.playing.stream._UNREADABLE_FOR", 0)
    job, url = await user.play_word("film")
    assert await user.read(url, "0-4") == FILM[:5]
    nas.limits.change(upload_limit=CRAWL)
    with user.assembly(job).partial.path.open("r+b") as partial:
        partial.write(b"other")
    with pytest.raises(aiohttp.ClientPayloadError):
        await user.read(url, "0-4")


async def test_an_address_opens_one_file_and_never_as_a_page(nodes):
    markup = b"<script>alert(1)</script>"
    files = {f"site/{name}": markup + name.encode() for name in ("a.html", "b.svg", "c.png")}
    await nodes.peer("nas", files | {"site/empty.mp3": b""})
    async with user_of(await nodes.peer("study")) as user:
        job, _ = await user.play("nas:share/site")
        urls = {}
        for item in job.items:
            playing = await user.control.post(f"/downloads/{job.id}/play", file=item.number)
            urls[item.path] = playing["url"]
        for path, media_type in zip(files, ["application/octet-stream"] * 2 + ["image/png"], strict=True):
            async with user.player.get(urls[path].rpartition("/")[0] + "/renamed.html") as response:
                assert (response.content_type, await response.read()) == (media_type, files[path])
                assert response.headers["X-Content-Type-Options"] == "nosniff"
                assert response.headers["Content-Security-Policy"].startswith("sandbox ")
                assert response.headers["Content-Disposition"].startswith("inline") == (path == "site/c.png")
        async with user.player.get(urls["site/empty.mp3"]) as response:
            assert (response.status, await response.read()) == (200, b"")

        origin, _, rest = urls["site/a.html"].partition("/streams/")
        code = rest.partition("/")[0]
        number, item, seal = code.split("-")
        for other in (f"{number}-{int(item) + 1}-{seal}", f"{number}-all-{seal}", f"{number}-99-{seal}", "x"):
            async with user.player.get(f"{origin}/streams/{other}/a") as response:
                assert response.status == 404
        async with user.player.get(
            f"{origin}/status", headers={"Authorization": f"Bearer {code}"}
        ) as response:
            assert response.status == 401

        await until(lambda: job.state == "done")
        picture = next(item.saved for item in job.items if item.path == "site/c.png")
        picture.rename(picture.with_name("moved"))
        picture.symlink_to("moved")
        async with user.player.get(urls["site/c.png"]) as response:
            assert response.status == 409


async def test_it_plays_on_the_mesh(nodes):
    nas = await nodes.peer("nas", {"film.mp4": FILM}, QUICK, "transfer.upload_limit=8MiB")
    study = await nodes.peer("study", None, QUICK)
    await lose_supernode(nodes, [nas, study])
    async with user_of(study) as user:
        job, playing = await user.play((await find(study, "film"))[0].file)
        assert await user.read(playing["url"], "-5") == FILM[-5:]
        assert job.state == "running"
