"""The command-line contract, against daemons in their own processes."""

import json
import signal
import socket
import stat
import urllib.error
import urllib.request

import pytest

from tests.harness.processes import MIB, Daemon, command, content, read_tree, wait_until, write_tree

TREE = {"album/one.flac": content(3 * MIB + 5), "album/art/cover.png": content(900), "album/empty.txt": b""}


def assert_one_line(result, code, words):
    assert (result.returncode, result.stdout) == (code, "")
    assert words in result.stderr
    assert len(result.stderr.splitlines()) == 1, result.stderr


def test_share_search_and_download(lan, tmp_path):
    alice = lan.peer("alice", TREE)
    assert "p2pnode run --join p2pnode1-" in wait_until(
        lambda: "--join" in (text := alice.log.read_text()) and text
    )
    bob = lan.peer("bob")

    (result,) = bob.json("search", "ONE", "album")
    assert (result["name"], result["path"], result["size"]) == (
        "one.flac",
        "share/album/one.flac",
        3 * MIB + 5,
    )
    assert result["providers"] == [{"id": alice.status()["id"], "name": "alice", "authenticity": 0}]
    (saved,) = bob.json("get", "1")["files"]
    assert (saved["id"], saved["size"]) == (result["id"], 3 * MIB + 5)
    assert saved["path"] == str(bob.home / "downloads/one.flac")

    assert len(bob.json("get", "alice:share/album", "-o", tmp_path / "out")["files"]) == 3
    assert read_tree(tmp_path / "out") == TREE
    assert bob.run("get", result["magnet"], "-o", tmp_path / "linked").returncode == 0
    assert read_tree(tmp_path / "linked") == {"one.flac": TREE["album/one.flac"]}

    status = bob.json("status")
    assert (status["name"], status["connected"], status["shared_files"]) == ("bob", True, 5)
    assert status["standing"]["downloaded"] == alice.json("status")["standing"]["uploaded"] == 3 * MIB + 905
    assert bob.json("search", "album", "-one", "-cover", "--ext", "png,txt")[0]["name"] == "empty.txt"
    assert bob.json("search", "nothing") == []
    assert [peer["name"] for peer in bob.json("peers")] == ["alice"]
    assert [job["state"] for job in bob.json("transfers")["downloads"]] == ["done"] * 3


def test_text_output(lan, tmp_path):
    alice = lan.peer("alice", {"[red]\x1b[2Jfilm.mp4.exe": b"x", "sub/notes.txt": b"notes"})
    bob = lan.peer("bob")
    found = bob.run("search", "2jfilm").stdout
    assert "[red]\\x1b[2Jfilm.mp4.exe  [warning: a program disguised" in found
    assert "share/sub/" in bob.run("browse", "alice", "share").stdout
    assert bob.run("get", "1").stdout == f"Saved {bob.home}/downloads/[red]_[2Jfilm.mp4.exe (1 B).\n"
    assert not (bob.home / "downloads/[red]_[2Jfilm.mp4.exe").stat().st_mode & 0o111
    assert "\x1b" not in bob.run("transfers").stdout + bob.log.read_text()
    assert "Every request of yours is served" in bob.run("standing").stdout
    assert "Rated fake, for 1 transfer." in bob.run("rate", "1", "fake").stdout
    assert "-0.41" in bob.run("peers").stdout
    assert "-0.41" in command("supernode", "--home", alice.home, "members").stdout

    extra = write_tree(tmp_path / "extra", {"a": b"a", ".hidden": b"h"})
    assert bob.run("share", "add", extra).returncode == 0
    assert "skipped: 1 hidden" in bob.ready().run("share", "list").stdout
    assert bob.run("share", "remove", "extra").returncode == 0
    assert "0 files" in bob.ready().run("status").stdout


def test_a_refusal_exits_3_or_is_waited_out(lan):
    files = {"first.bin": content(2 * MIB), "second.bin": content(100)}
    alice = lan.peer(
        "alice", files, "fairness.allowance=1MiB", "fairness.cooldown=0.2s", "fairness.lending=false"
    )
    rider = lan.peer("rider", None, "shares.downloads=false")
    first, second = sorted(rider.search("bin"), key=lambda result: result["name"])
    rider.fetch(first["id"])

    for arguments in (["search", "second"], ["get", second["id"], "--no-retry"], ["browse", "alice"]):
        refused = rider.run(*arguments)
        assert refused.returncode == 3
        assert "past your 1.0 MiB allowance" in refused.stderr
        assert "What would help: Share files" in refused.stderr

    waiting = rider.json("get", second["id"], "--no-wait")
    assert waiting["state"] == "running"
    rider.api.post("/shares", folder=str(write_tree(lan.share("rider"), {"gift.txt": b"gift"})))
    rider.ready()
    assert alice.search("gift")
    assert rider.finish(waiting["id"])["state"] == "done"


def test_standalone_supernode_and_bans(lan):
    supernode = lan.supernode()
    invite = supernode.run("invite", "--uses", "1").stdout
    assert len(invite.splitlines()) == 1
    alice = lan.peer("alice", {"a.txt": b"a"})
    assert supernode.json("status")["shared_files"] == 1
    assert_one_line(alice.run("invite"), 1, "only the network's founder")

    assert supernode.json("ban", "alice")["banned"]
    wait_until(lambda: "banned" in (alice.status()["problem"] or ""))
    assert_one_line(alice.run("search", "a"), 1, "banned")
    assert not supernode.members()["alice"]["online"]
    supernode.json("unban", alice.status()["id"][:6])
    alice.ready()
    assert supernode.run("stop").returncode == 0
    assert supernode.process.wait() == 0


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_stops_cleanly_and_keeps_ports_and_identity(lan, how):
    alice = lan.peer("alice", {"a.txt": b"a"})
    before = alice.status()
    assert alice.end(how) == 0
    assert_one_line(alice.run("status"), 4, "no daemon is running")
    alice.arguments = []
    after = alice.start().ready().status()
    assert [after[key] for key in ("id", "name", "listen", "ui_url", "shared_files")] == [
        before[key] for key in ("id", "name", "listen", "ui_url", "shared_files")
    ]


def test_keys_are_private_and_the_api_needs_its_token(lan):
    alice = lan.peer("alice")
    secrets = [*alice.home.rglob("*.key"), *alice.home.rglob("*.json"), *alice.home.rglob("*.db")]
    assert len(secrets) == 11
    assert {stat.S_IMODE(path.stat().st_mode) for path in secrets} == {0o600}
    page, _, token = alice.status()["ui_url"].partition("#token=")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="401"):
        opener.open(page + "api/v1/status")
    opener.addheaders = [("Authorization", f"Bearer {token}")]
    with opener.open(page + "api/v1/status") as response:
        assert json.load(response)["name"] == "alice"


def test_mistakes_at_start_get_one_line(lan, tmp_path):
    alice = lan.peer("alice")

    def start(*arguments, home=tmp_path / "new"):
        return command("p2pnode", "run", "--home", home, "--listen", "127.0.0.1:0", *arguments)

    assert_one_line(start(home=alice.home), 1, "already runs")
    assert_one_line(start("--share", tmp_path / "absent"), 1, "no such folder")
    assert_one_line(start("--share", alice.home), 1, "holds a node's keys")
    assert_one_line(start("--set", "fairness.alowance=1"), 2, "did you mean fairness.allowance?")
    assert_one_line(start("--set", "transfer.upload_limit=fast"), 2, "expected a size")
    assert_one_line(start("--join", lan.invite()[:-9]), 2, "cut short")
    assert_one_line(start("--join", lan.invite(expires="1ms")), 1, "expired")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert_one_line(start("--listen", f"127.0.0.1:{taken.getsockname()[1]}"), 1, "already in use")

    other = Daemon("p2pnode", tmp_path / "other", []).start()
    lan.daemons.append(other)
    assert other.ready().run("stop").returncode == 0
    assert_one_line(start("--join", lan.invite(), home=other.home), 1, "belongs to another network")


def test_mistakes_in_commands_get_one_line(lan):
    lan.peer("alice", {"a.txt": b"a"})
    bob = lan.peer("bob")
    assert_one_line(bob.run("get", "7"), 2, "no result 7")
    assert_one_line(bob.run("get", "whatever"), 2, "PEER:FOLDER")
    assert_one_line(bob.run("get", "b3:" + "0" * 64), 1, "nobody shares this file")
    assert_one_line(bob.run("get", "carol:music"), 1, "no member that is online")
    assert_one_line(bob.run("get", "alice:music"), 1, "no folder 'music'")
    assert_one_line(bob.run("get", "alice:../etc"), 2, "'..'")
    assert_one_line(bob.run("search", "-only"), 2, "at least one word")
    assert_one_line(bob.run("rate", "b3:" + "0" * 64, "fake"), 1, "downloaded no such file")
