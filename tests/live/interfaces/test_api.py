import asyncio
import re
import time
from unittest import mock

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from openapi_spec_validator import validate

from nodekit.errors import UserError
from nodekit.net.asking import Asking
from p2pnode.identity import export_identity, import_identity
from p2pnode.settings import PeerSettings
from p2pnode.startup import open_node
from tests.harness.control import API, control_of
from tests.harness.nodes import LOOPBACK, download, search, settings_from, settled, standing, take, until
from tests.harness.processes import MIB, content, write_tree

NO_COST = {"size": 0, "estimated": False, "warning": ""}


async def walk_the_peer(api, nodes, peer):
    for route in ("/status", "/standing", "/doctor", "/peers", "/limits", "/openapi.json"):
        await api.get(route)
    await api.post("/codes/redeem", **await api.post("/codes"))
    assert (await api.post("/browse", peer="nas", folder="share"))["folders"]
    assert (await api.get("/recent"))["new"]
    assert (await api.post("/search", text="share", kind="all", limit=1))["folders"]
    assert not (await api.post("/search/more"))["more"]
    assert await api.get("/search/latest") == {"rows": 2}

    await api.post("/limits", download_limit="10kB")
    (found,) = (await api.post("/search", text="film", min_size="1kB"))["results"]
    job = f"/downloads/{(await api.post('/downloads', target=found['magnet']))['id']}"
    assert (await api.get(f"{job}/progress"))["sources"]
    assert await api.post(f"{job}/cancel/cost") == NO_COST
    for verb, state in (("pause", "paused"), ("resume", "running")):
        assert [each["state"] for each in await api.post(f"/downloads/{verb}")] == [state]
    assert (await api.post(f"{job}/front"))["at_front"]
    for verb, state in (("pause", "paused"), ("cancel", "cancelled"), ("resume", "running")):
        assert (await api.post(f"{job}/{verb}"))["state"] == state
    await api.post("/limits", download_limit=0)
    await until(lambda: not peer.queue.runners)
    assert (await api.get(job))["files"][0]["arrived"]
    assert (await api.post(f"{job}/executable"))["summary"]["added"] == 1
    assert (await api.post("/old-versions"))["files"] == (await api.post("/old-versions/clear"))["size"] == 0
    link = (await api.post(f"{job}/files/0/link"))["url"]
    assert await api.call("GET", f"/{link}") == content(MIB)
    await api.call("GET", f"/{link}", status=409)
    await walk_the_player(api, job)
    assert await api.post("/ratings/cost", target=found["id"]) == NO_COST
    await api.post("/ratings", target=found["id"], rating="fake")
    assert (await api.get("/transfers"))["downloads"][0]["file"]["rated_fake"]
    await api.post("/downloads/clear")
    await api.get(job, 409)
    await api.get("/standing")
    assert (await api.get("/standing/history?span=1h"))["points"][-1]["downloaded"] == MIB

    folder = str(write_tree(nodes.folder / "papers", {"a.pdf": b"a", ".draft": b"b"}))
    assert await api.post("/shares/cost", folder=folder) == NO_COST
    await api.post("/shares", folder=folder)
    await api.post("/shares/rescan")
    await settled(peer)
    skipped = await api.get("/shares/skipped?name=papers")
    assert skipped == [{"path": "papers/.draft", "reason": "hidden", "includable": False}]
    assert (await api.get("/shares"))[0]["skipped"] == {"hidden": 1}
    assert await api.post("/shares/exclude/cost", target="*.pdf") == NO_COST
    assert (await api.post("/shares/exclude", target="*.pdf"))["withdrawn"] == 1
    rule = (await api.post("/shares/include", target="a.pdf", folder=folder))["rule"]
    assert (await api.get("/shares/rules"))[1] == rule
    await api.post("/shares/rules/remove", id=rule["id"])
    assert await api.post("/shares/remove/cost", folder=folder) == NO_COST
    await api.post("/shares/remove", folder=folder)
    peer.drives.expect(folder, [0, 0])  # as if a drive had been mounted there
    await api.post("/drives/forget", folder=folder)


async def walk_the_player(api, job):
    assert (await api.get("/media"))["extensions"]["mkv"] == (await api.get(f"{job}/media"))["kind"]
    (track,) = (await api.post(f"{job}/play"))["tracks"]
    assert await api.call("GET", f"/{track['link']}") == content(MIB)
    assert await api.call("HEAD", f"/{track['link']}") == b""
    assert (await api.post("/desktop"))["local"]
    with mock.patch("p2pnode.playing.desktop.show_in_folder") as show:
        await api.post(f"{job}/show")
    assert show.call_args.args[0].name == "film.mkv"


async def walk_the_supernode(api, nodes):
    for route in ("status", "members", "requests?span=600", "suggestion", "invites/supernodes"):
        await api.get(f"/supernode/{route}")
    (flow,) = (await api.get("/supernode/flows"))["flows"]
    assert flow["size"] == flow["bad"] == MIB
    assert (await api.post("/supernode/evidence", member="nas"))["ratings_received"]
    await api.post("/supernode/invites", expires="1h", uses=5)
    (invite,) = [each for each in await api.get("/supernode/invites") if each["uses"] == 5]
    await api.post(f"/supernode/invites/{invite['id']}/withdraw")
    at, network = nodes.supernode.addresses[0], nodes.supernode.credentials.network
    for verb in ("decline", "admit"):
        words = await Asking(at, LOOPBACK, network, Ed25519PrivateKey.generate(), "guest").ask()
        assert await api.get("/supernode/joins")
        await api.post(f"/supernode/joins/{verb}", request=words)
    await api.post("/supernode/root/export", path=str(nodes.folder / "root.pem"), remove=True)
    await api.post("/supernode/root/import", pem=(nodes.folder / "root.pem").read_text())
    await api.post("/supernode/backup", path=str(nodes.folder / "backup"))
    promoted = await api.post("/supernode/promote", member="nas")
    await api.post("/supernode/revoke", member=promoted["id"])
    for verb in ("exempt", "unexempt", "ban", "unban"):
        await api.post(f"/supernode/{verb}", member="nas")


async def test_every_operation_answers_as_the_document_says(nodes):
    settings = settings_from(PeerSettings, "name=study", "shares.settle=0", "shares.watch=false")
    node = await nodes._enter("supernode", open_node(nodes.folder / "study", settings))
    nodes.supernode = node.embedded.supernode
    await nodes.peer("nas", {"films/film.mkv": content(MIB)})
    await settled(node.peer)
    async with control_of(nodes.folder / "study") as api:
        validate(api.document)
        await walk_the_peer(api, nodes, node.peer)
        operations = {
            (method, path): each
            for path, item in api.document["paths"].items()
            for method, each in item.items()
        }
        topics = {each["x-event-topic"] for each in operations.values() if "x-event-topic" in each}
        async with api.events() as events:
            while topics:
                topics.discard((await anext(events))[0])
        await walk_the_supernode(api, nodes)
        await api.call("GET", "/healthz")
        metrics = (await api.call("GET", "/metrics")).decode()
        assert 'supernode_requests_total{outcome="refused"} 0.0' in metrics
        assert f"p2pnode_downloaded_bytes_total {MIB / 1e6}e+06" in metrics
        assert set(re.findall(r"(\w+)=\"", metrics)) == {"state", "direction", "outcome"}

        for (method, path), each in operations.items():
            async with api.session.request(method, re.sub("{.*?}", "1", path)) as response:
                assert (response.status == 401) == ("security" not in each), path
        assert {path for (_, path), each in operations.items() if "security" in each} == {
            *("/healthz", "/metrics", f"{API}/codes/redeem", f"{API}/saved/{{code}}"),
            f"{API}/streams/{{code}}/{{name}}",
        }
        await api.post("/stop")
        await api.post("/supernode/stop")
        assert api.answered == set(operations)


async def test_guards_and_mistakes(nodes):
    await nodes.peer("study", None, "web.hosts=nas.lan", "web.url=https://files.lan/p2pnode")
    cases = [
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.example:80"}, 403),
        ({"Host": "[oops"}, 403),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "https://files.lan:8", "Sec-Fetch-Site": "same-site"}, 403),
        ({"Authorization": "Bearer wröng"}, 401),
        ({"Host": "localhost:9", "Origin": "http://localhost:9"}, 200),
        ({"Host": "[::1]:9"}, 200),
        ({"Host": "NAS.lan", "Origin": "https://nas.lan:8443"}, 200),
        ({"Origin": "https://files.lan"}, 200),
    ]
    async with control_of(nodes.folder / "study") as api:
        for headers, status in cases:
            async with api.raw("GET", f"{API}/limits", headers=headers) as response:
                assert response.status == status, headers
                assert "default-src 'none'" in response.headers["Content-Security-Policy"]
        for path in ("/static/kit/..%2fguard.py", "/static/peer/%2e%2e%2fsite.py", "/static/keys/member.key"):
            async with api.raw("GET", path) as response:
                assert response.status == 404
        assert (await api.get("/status"))["ui_url"] == f"https://files.lan/p2pnode/#token={api.token}"
        assert "upload_limit" in (await api.post("/limits", 400, uplod_limit=1))["error"]
        for route in ("/downloads/one", "/standing/history?span=0", "/events?topics=weather"):
            await api.get(route, 400)
        await api.get("/supernode/status", 404)


async def test_only_the_download_itself_is_served(nodes, tmp_path):
    await nodes.peer("nas", {"films/film.mkv": b"film"})
    study = await nodes.peer("study")
    job = await download(study, "nas:share/films")
    saved, private = job.items[0].saved, write_tree(tmp_path / "private", {"film.mkv": b"mine"})
    async with control_of(nodes.folder / "study") as api:
        link = (await api.post(route := f"/downloads/{job.id}/files/0/link"))["url"]
        saved.unlink()
        saved.symlink_to(private / "film.mkv")
        await api.call("GET", f"/{link}", status=409)
        saved.unlink()
        saved.parent.rmdir()
        saved.parent.symlink_to(private)
        assert "no longer the file" in (await api.post(route, 409))["error"]


async def test_events_follow_changes_and_end_with_their_listener(nodes):
    await nodes.peer("study")

    def following():
        return [task for task in asyncio.all_tasks() if task.get_name() == "events"]

    async with control_of(nodes.folder / "study") as api:
        async with api.events("shares") as events:
            assert await anext(events) == ("shares", [])
            await api.post("/shares", folder=str(write_tree(nodes.folder / "papers", {})))
            assert (await anext(events))[1][0]["name"] == "papers"
            assert following()
        await until(lambda: not following())


async def test_limits_and_a_pause_outlive_a_restart(nodes):
    await nodes.peer("nas", {"film.mkv": content(4 * MIB), "clip.mkv": content(MIB // 2)})
    study = await nodes.peer("study")
    study.limits.change(download_limit=MIB)
    began = time.monotonic()
    await take(study, "clip")
    assert time.monotonic() - began > 0.35
    study.limits.change(download_limit=10_000)
    job = await study.queue.get((await search(study, "film"))[0].file, study.downloads_folder)
    await study.queue.pause(job)
    await nodes.stop("study")

    study = await nodes.peer("study")
    job = study.queue.job(job.id)
    assert (job.state, study.limits.download.rate) == ("paused", 10_000)
    study.limits.change(download_limit=0)
    study.queue.resume(job)
    await until(lambda: job.state == "done")
    assert job.items[0].saved.read_bytes() == content(4 * MIB)
    await nodes.stop("study")
    assert (await nodes.peer("study", None, "transfer.download_limit=5")).limits.download.rate == 5


async def test_an_identity_moves_with_its_standing(nodes, tmp_path):
    old = await nodes.peer("nas", {"film.mkv": content(5000)})
    await take(await nodes.peer("study"), "film")
    await nodes.stop("nas")
    file, new = tmp_path / "nas.identity", tmp_path / "new"
    export_identity(tmp_path / "nas", file, "open sesame")
    assert file.stat().st_mode & 0o077 == 0
    (tmp_path / "cut").write_bytes(file.read_bytes()[:200])
    for home, given, passphrase, cause in (
        (new, file, "wrong", "not the passphrase"),
        (new, tmp_path / "cut", "open sesame", "damaged"),
        (tmp_path / "nas", file, "open sesame", "belongs to a node already"),
    ):
        with pytest.raises(UserError, match=cause):
            import_identity(home, given, lambda passphrase=passphrase: passphrase)
    assert not new.exists()

    import_identity(new, file, lambda: "open sesame")
    async with open_node(new, settings_from(PeerSettings)) as node:
        await settled(node.peer)
        assert (node.peer.name, node.peer.credentials.id, node.founded) == ("nas", old.credentials.id, False)
        assert (await standing(node.peer)).uploaded == 5000


async def test_a_withdrawn_invite_admits_nobody(nodes):
    invite = await (await nodes.start_supernode()).invite()
    async with control_of(nodes.folder / "supernode") as api:
        (listed,) = await api.get("/supernode/invites")
        await api.post(f"/supernode/invites/{listed['id']}/withdraw")
    with pytest.raises(UserError, match="withdrawn"):
        async with open_node(nodes.folder / "late", settings_from(PeerSettings), invite=invite):
            pass
