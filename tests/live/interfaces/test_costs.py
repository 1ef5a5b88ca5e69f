"""What the commands tell a member about its loans, and about what it would cost to stop sharing them."""

import signal

import pytest

from tests.harness.processes import MIB, content, on_a_terminal, wait_until

pytestmark = pytest.mark.slow

FILES = {"film.mkv": content(6 * MIB), "song.ogg": content(MIB), "slow.iso": content(40 * MIB)}


@pytest.fixture
def bob(lan):
    """Return a member that has borrowed a film, and shares it."""
    lan.peer("alice", FILES, "fairness.allowance=1MiB")
    bob = lan.peer("bob", {"own.txt": b"own"})
    bob.fetch("alice:share/film.mkv")
    wait_until(lambda: bob.ready().standing()["owed"] == 6 * MIB)
    return bob


def test_a_terminal_is_asked_and_a_script_is_only_told(bob):
    assert bob.run("share", "remove", "share").stderr == ""
    code, shown = on_a_terminal(bob, "\n", "share", "remove", "Downloaded")
    assert code == 1
    assert "6.0 MiB of this was lent" in shown
    assert "Go ahead?" in shown
    assert "for another 24 h online" in shown
    assert bob.status()["shared_files"] == 1

    film = bob.search("film")[0]["id"]
    for typed, flags in (("y\n", ()), ("", ("--yes",))):
        code, shown = on_a_terminal(bob, typed, "rate", film, "fake", *flags)
        assert code == 0
        assert "Rating it fake takes" in shown
        assert ("Go ahead?" in shown) == bool(typed)
        bob.api.post("/ratings", target=film, rating="good")
        wait_until(lambda: bob.api.post("/ratings/cost", target=film)["size"])

    bob.fetch("alice:share/song.ogg")
    wait_until(lambda: bob.ready().standing()["owed"] == 7 * MIB)
    removed = bob.run("share", "remove", "Downloaded", "--json")
    assert removed.returncode == 0
    assert "lent" not in removed.stdout
    assert removed.stderr.startswith("About 7.0 MiB of this was lent")
    wait_until(lambda: bob.standing()["balance"] == -6 * MIB)
    assert "p2pnode share add" in bob.standing()["summary"][2]
    bob.api.post("/shares", folder=bob.status()["downloads_folder"])
    wait_until(lambda: bob.standing()["service_probability"] == 1, "the advice to work")


def test_cancelling_says_what_has_been_lent_so_far(bob):
    bob.api.post("/limits", download_limit="4MiB")
    job = bob.queue("alice:share/slow.iso")
    wait_until(lambda: bob.progress(job)["received"] >= 2 * MIB)
    bob.api.post(f"/downloads/{job}/pause")
    wait_until(lambda: bob.api.post(f"/downloads/{job}/cancel/cost")["size"] >= 2 * MIB)
    cancelled = bob.run("cancel", job)
    assert cancelled.returncode == 0
    assert "Cancelling takes that much" in cancelled.stderr


def test_the_standing_takes_three_lines_and_is_dated_without_a_supernode(lan, bob):
    summary = bob.run("standing").stdout.split("\n\n")[0].splitlines()
    assert summary[0].startswith("Every request of yours is served")
    assert summary[1:] == ["Please keep your recent downloads (6.0 MiB) shared for another 24 hours online."]
    assert all(line in bob.run("status").stdout for line in summary)

    lan.daemons[0].end(signal.SIGTERM)
    bob.end(signal.SIGTERM)
    wait_until(bob.start().status)
    for output in (bob.run("standing").stdout, bob.run("status").stdout):
        assert "your standing is as of 20" in output
        assert "up to 8.0 MiB from each member" in output
        assert "100%" not in output
        assert "Every request" not in output


def test_a_refusal_that_waiting_will_not_end_says_so(lan):
    lan.peer("alice", {"film.mkv": FILES["film.mkv"]}, "fairness.allowance=1MiB")
    rider = lan.peer("rider", None, "shares.downloads=false")
    refused = rider.run("get", rider.search("film")[0]["id"], "--no-retry")
    headline, *lines = refused.stderr.splitlines()
    assert refused.returncode == 3
    assert headline.endswith("however long you wait")
    assert len(lines) == 3
    assert lines[2].startswith("  What would help: Share your downloads")


def test_excluding_a_lent_file_says_what_it_costs(bob):
    assert bob.run("share", "exclude", "*.txt").stderr == ""
    for arguments in (("exclude", "*.mkv"), ("remove", "Downloaded/film.mkv")):
        code, shown = on_a_terminal(bob, "n\n", "share", *arguments)
        assert (code, bob.status()["shared_files"]) == (1, 1)
        assert "6.0 MiB of this was lent" in shown
