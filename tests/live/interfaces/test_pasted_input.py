"""Mistyped variables and pasted links, as the running programs treat them."""

import json


def test_both_daemons_warn_of_a_mistyped_variable_in_their_log(lan, monkeypatch):
    monkeypatch.setenv("SUPERNODE_FAIRNESS_POLICY", "paper")
    monkeypatch.setenv("P2PNODE_LISTN", "127.0.0.1:0")
    for daemon, nearest in [
        (lan.supernode("log.format=json"), "SUPERNODE_FAIRNESS__POLICY"),
        (lan.peer("alice", None, "log.format=json"), "P2PNODE_LISTEN"),
    ]:
        (line,) = [line for line in daemon.log.read_text().splitlines() if "is ignored" in line]
        assert json.loads(line)["message"].endswith(f"did you mean {nearest}?")


def test_a_pasted_link_is_downloaded_and_one_to_two_files_is_refused(lan):
    lan.peer("alice", {"song one": b"one", "song two": b"two"})
    bob = lan.peer("bob")
    one, two = sorted(bob.search("song"), key=lambda result: result["name"])
    (saved,) = bob.fetch(f"<magnet:?xt.1=urn:{one['id']}&amp;xl.1=3&amp;dn.1=renamed>")
    assert (saved.name, saved.read_bytes()) == ("renamed", b"one")
    refused = bob.run("get", f"{one['magnet']} {two['magnet']}")
    assert (refused.returncode, refused.stderr.splitlines()[1:]) == (2, [one["magnet"], two["magnet"]])
