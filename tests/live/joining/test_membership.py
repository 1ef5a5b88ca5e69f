"""A running daemon founds, joins and leaves networks, and changes its settings."""

import codecs
import signal

import pytest

from nodekit.errors import UsageError, UserError
from tests.harness.control import control_of
from tests.harness.processes import MIB, content, read_tree, wait_until, write_tree


def ready(person):
    wait_until(lambda: (state := person.api.get("/status"))["connected"] and not state["scanning"])
    return person.api.get("/status")


def test_joining_leaving_and_coming_back_keep_shares_downloads_and_keys(lan, people):
    study = lan.peer("study", {"song.ogg": content(MIB)})
    ann = people("ann")
    assert ann.run("open", "--print").returncode == 4  # as scripts know it
    assert "#code=" in ann.open()
    assert ann.json("status")["network"] is None
    assert "p2pnode join" in ann.run("search", "song").stderr
    ann.json("share", "add", write_tree(ann.folder / "Pictures", {"cat.jpg": b"cat"}))

    asked = ann.json("join", study.status()["listen"], "--name", "attic", "--no-wait")["attempt"]
    assert not study.search("cat")
    study.api.post("/supernode/joins/admit", request=asked["words"])
    wait_until(lambda: study.search("cat"))
    member = ready(ann)["id"]
    ann.json("get", "study:share/song.ogg")
    assert "already in" in ann.run("join", lan.invite()).stdout

    left = ann.json("leave")
    assert (ann.home / left["old_keys"] / "keys/member.key").exists()
    assert [each["name"] for each in ann.json("share", "list")] == ["Pictures"]
    wait_until(lambda: not study.search("cat"))
    ann.json("stop")
    with ann.at_a_terminal("run") as terminal:
        wait_until(lambda: "in no network" in terminal.shown)  # it founds none by itself
        assert ann.json("join", left["old_keys"])["network"]["member"] == member
        assert ready(ann)["shared_files"] == 2
        assert ann.json("standing")["downloaded"] == MIB
    assert read_tree(ann.folder / "Downloads/p2pnode") == {"song.ogg": content(MIB)}


def test_a_founder_is_told_what_leaving_means_and_changes_networks_only_once_admitted(lan, people):
    ann, bob = people("ann"), people("bob")
    assert "nobody can join while it is off" in ann.run("found", "--name", "ann").stdout
    ann.json("share", "add", write_tree(ann.folder / "Music", {"tune.ogg": b"tune"}))
    bob.json("join", f"p2pnode run --join {ann.json('invite')['invite']}")
    with ann.at_a_terminal("leave") as terminal:
        wait_until(lambda: "Go ahead?" in terminal.shown)
        assert "only supernode of 1 other member" in terminal.shown
        assert terminal.answer("n") == 1
    network = ready(ann)["network"]

    study = lan.peer("study")
    spent = lan.invite(uses=1)
    lan.peer("other", join=spent)
    refused = ann.run("join", spent)
    assert (refused.returncode, "used up" in refused.stderr, ready(ann)["network"]) == (1, True, network)
    assert "root key" in ann.run("join", lan.invite()).stderr
    wait_until(lambda: study.search("tune"))
    assert not ready(ann)["runs_supernode"]

    ann.json("join", "old-identity-1")
    assert (ready(ann)["network"], ready(ann)["runs_supernode"]) == (network, True)
    wait_until(lambda: bob.json("status")["connected"] and bob.json("search", "tune"))


def test_a_former_founder_brings_no_settings_to_its_next_network(lan, people):
    study, ann = lan.peer("study"), people("ann")
    write_tree(ann.home, {"settings.toml": b"# Mine\nAdmission = 'open'\n"})
    ann.json("found", "--name", "ann")
    ann.api.post("/settings", changes={"network_name": "old", "join_requests": False})
    wait_until(lambda: not ann.api.get("/network")["changing"])

    def charter(daemon):
        state = daemon.api.get("/supernode/status")
        return state["network_name"], state["admission"], state["join_requests"]

    ann.json("join", lan.invite())
    assert (ann.home / "settings.toml").read_text().strip() == "# Mine"
    promoted = study.api.post("/supernode/promote", member="ann")["id"]
    wait_until(lambda: len(ann.api.get("/supernode/members")) == 2)
    assert charter(ann) == charter(study) == ("study", "invite", True)

    assert f"supernode revoke {promoted[:8]}" in ann.run("join", "old-identity-1").stderr
    assert charter(ann) == ("old", "open", False)
    assert "old-identity-2" in ann.run("join", "old-identity-1").stderr
    wait_until(lambda: "only supernode" in study.api.post("/network/leave/cost")["warning"])


def test_a_relative_download_folder_never_ends_up_in_the_hidden_home(people):
    ann, bob = people("ann"), people("bob")
    ann.json("found")
    for wrong in (str(ann.home / "keys/in"), "~no-such-user/in"):
        with pytest.raises(UsageError):
            ann.api.post("/settings", changes={"downloads": wrong})
    ann.api.post("/settings", changes={"downloads": "Films/new"})
    wait_until(lambda: not ann.api.get("/network")["changing"])
    assert ann.json("status")["downloads_folder"] == str(ann.folder / "Films/new")

    bob.env |= {"P2PNODE_DOWNLOADS": "in", "HOME": str(ann.folder), "XDG_DATA_HOME": str(bob.home.parent)}
    bob.json("join", invite := ann.json("invite")["invite"])
    assert bob.json("status")["downloads_folder"] == str(bob.folder / "in")
    assert bob.json("join", invite, "--name", "renamed")["name"] == "renamed"


@pytest.mark.parametrize(("answer", "code"), [("y", 0), ("n", 1)])
def test_on_a_terminal_being_admitted_is_not_enough(lan, people, answer, code):
    study, ann = lan.peer("study"), people("ann")
    with ann.at_a_terminal("join", study.status()["listen"]) as terminal:
        wait_until(lambda: "Waiting for the operator" in terminal.shown)
        (request,) = study.api.get("/supernode/joins")
        assert request["words"] in terminal.shown
        study.api.post("/supernode/joins/admit", request=request["id"])
        wait_until(lambda: "those same words?" in terminal.shown)
        assert ann.json("status")["network"] is None
        assert "admitted to study" in ann.run("status").stdout
        assert terminal.answer(answer) == code
    assert ann.json("status")["connected"] == (answer == "y")


def test_a_released_supernode_says_that_it_needs_an_invite(lan, people, release):
    study, ann = lan.peer("study", build=release), people("ann")
    assert "invite" in ann.run("join", study.status()["listen"]).stderr
    assert ann.json("join", lan.invite())["network"]["name"] == "study"


def test_settings_apply_at_once_and_keep_the_users_file(lan):
    (lan.folder / "study").mkdir()
    text = "# Mine\r\nPromotion = true  # why not\r\n\r\n[Transfer]\r\nupload-slots = 4 # slow disk\r\n"
    (file := lan.folder / "study/settings.toml").write_bytes(codecs.BOM_UTF16_LE + text.encode("utf-16-le"))
    study, bob = lan.peer("study", {"song.ogg": b"song"}), lan.peer("bob", {"tune.ogg": b"tune"})
    for wrong in ({"name": "a:b"}, {"transfer.upload_limit": "lots"}, {"listen": "0.0.0.0:1"}):
        with pytest.raises(UsageError):
            study.api.post("/settings", changes=wrong)
    with pytest.raises(UserError, match="cannot use"):
        study.api.post("/settings", changes={"downloads": str(file / "below")})
    assert file.read_bytes().decode("utf-16") == text

    assert not study.api.post("/settings", changes={"transfer.upload_limit": "2 MiB"})["restarting"]
    assert study.json("limit")["upload_limit"] == 2 * MIB
    changes = {
        "name": "den",
        "downloads": str(lan.folder / "in"),
        "transfer.upload_slots": 2,
        "join_requests": False,
    }
    assert "flag" in study.api.post("/settings", changes=changes)["notes"][0]
    wait_until(lambda: study.status().get("name") == "den")
    assert study.ready().fetch("bob:share/tune.ogg") == [lan.folder / "in/tune.ogg"]
    assert bob.ready().search("song")[0]["providers"][0]["name"] == "den"
    assert not study.api.get("/supernode/status")["join_requests"]
    saved = file.read_bytes().decode("utf-16")
    assert [
        line for line in text.replace("= 4", "= 2").split("\r\n") if line not in saved.split("\r\n")
    ] == []

    study.json("limit", "--upload", "0")
    study.end(signal.SIGTERM)
    assert study.start().ready().json("limit")["upload_limit"] == 0


async def test_every_route_of_the_lifecycle_answers_as_the_document_says_and_wants_the_token(lan, people):
    study, ann = lan.peer("study"), people("ann")
    ann.open()
    folder = str(write_tree(ann.folder / "Music", {"Jazz/a": b"a", ".hidden/b": b"b"}))
    async with control_of(ann.home) as api:
        for route in ("/status", "/network", "/networks", "/settings", "/shares"):
            await api.get(route)
        assert [each["name"] for each in (await api.get("/folders?path=~/Music"))["folders"]] == ["Jazz"]
        await api.get("/folders?path=/no/such", 409)
        for route in ("/shares/cost", "/shares", "/shares/remove/cost", "/shares/remove"):
            await api.post(route, folder=folder)
        await api.post("/settings", changes={"transfer.download_limit": "1 MB"})
        for route in ("/network/join/cost", "/network/join"):
            await api.post(route, target=study.status()["listen"])
        await api.post("/network/join/confirm")
        await api.post("/network/join/cancel")
        for route in ("/network/leave/cost", "/network/leave"):
            await api.post(route, 409)
        for path, methods in api.document["paths"].items():
            for method, operation in methods.items():
                async with api.session.request(method, path) as response:
                    assert (response.status == 401) == ("security" not in operation), path
                assert "security" not in operation or path in ("/healthz", "/metrics", "/api/v1/codes/redeem")
        await api.post("/network/found")
