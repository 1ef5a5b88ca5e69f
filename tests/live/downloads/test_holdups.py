"""A download that has providers and receives nothing says why."""

import pytest

from p2pnode.downloads.sources import holdups
from p2pnode.web.views.transfers import download as view_of
from tests.harness.nodes import search, until
from tests.harness.processes import MIB, content

CRAWL = "transfer.upload_limit=20kB"  # at which no piece arrives within a test


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(holdups, "PATIENCE", 0.2)


async def begin(peer, word):
    target = word if ":" in word else (await search(peer, word))[0].file
    return await peer.queue.get(target, peer.downloads_folder)


@pytest.mark.parametrize("wanted", ["second", "nas:share/notes"], ids=["a file", "a bundle"])
async def test_a_download_says_that_it_waits_for_an_upload_slot(nodes, wanted):
    files = {"first.bin": content(3 * MIB), "second.bin": content(2 * MIB)}
    files |= {f"notes/{number}.txt": content(100 + number) for number in range(5)}
    nas = await nodes.peer("nas", files, "transfer.upload_slots=1", CRAWL)
    study, kitchen = await nodes.peer("study"), await nodes.peer("kitchen")
    first = await begin(study, "first")
    await until(lambda: any(upload.sending for upload in nas.tickets.uploads.values()))
    second = await begin(kitchen, wanted)
    await until(lambda: view_of(kitchen, second).problem == "it is in line for an upload slot at nas")
    assert view_of(study, first).problem == ""  # it is slow, but it does not wait

    nas.limits.change(upload_limit=0)
    await until(lambda: second.state == "done")
    assert view_of(kitchen, second).problem == ""
