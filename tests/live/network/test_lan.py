"""Hosts in network namespaces: partitions, mDNS, changing addresses and IPv6."""

import contextlib
import json
import time
from collections import Counter

import pytest

from protocol.invites import Invite
from tests.harness.campus import Campus
from tests.harness.processes import MIB, command, content, read_tree, wait_until

pytestmark = pytest.mark.slow

FADING = ("as_of", "credit", "spent", "unsigned")  # shown as of the moment of asking


@pytest.mark.timeout(400)
@pytest.mark.long
def test_thirty_busy_members_outlive_the_founder_and_a_partition(switch_if_allowed, lan):
    with contextlib.closing(Campus(lan, switch_if_allowed)) as campus:
        founder, _, third = campus.supernodes
        campus.wait_for_all("searched", 0)
        assert len({member["supernode"] for member in founder.members().values()} - {None}) > 1
        campus.kill_and_time(founder)
        founder.start().ready()
        campus.wait_until_linked()

        if switch_if_allowed:
            campus.hosts[2].isolate()
            wait_until(
                lambda: [each["state"] for each in third.status()["supernodes"]].count("unreachable") == 2
            )
            campus.wait_for_all("moved", time.monotonic())
            campus.hosts[2].isolate(False)
            campus.wait_until_linked()
        campus.set_busy(False)
        campus.wait_for_all("idle", time.monotonic(), lambda event: event["reported"])

        def books_are_right():
            first, *others = [
                {
                    member: {name: value for name, value in counters.items() if name not in FADING}
                    for member, counters in books.items()
                }
                for books in campus.books()
            ]
            totals = [
                Counter({member: counters[name] for member, counters in first.items()})
                for name in ("good_downloads", "good_uploads")
            ]
            return others == [first, first] and tuple(totals) == campus.bytes_moved()

        wait_until(books_are_right, "equal records that match the bytes moved")


def test_a_supernode_is_found_at_its_new_address_and_a_download_outlives_ours(switch, lan):
    hosts = [switch.host(f"10.77.0.{number}") for number in (1, 2, 3)]
    big = content(6 * MIB)
    alice = lan.peer("alice", {"big.bin": big}, "transfer.upload_limit=2MiB", host=hosts[0])
    invite = lan.invite()
    bob = lan.peer("bob", None, "transfer.stall_timeout=2s", host=hosts[1])
    assert bob.status()["supernode"] == "10.77.0.1:6346"

    job = bob.queue(bob.search("big")[0]["id"])
    wait_until(lambda: bob.progress(job)["received"])
    hosts[1].readdress("10.77.0.22")
    assert bob.finish(job)["state"] == "done"
    assert read_tree(bob.home / "downloads") == {"big.bin": big}

    hosts[0].readdress("10.77.0.11")
    carol = lan.peer("carol", join=invite, host=hosts[2])
    wait_until(lambda: bob.status()["supernode"] == "10.77.0.11:6346", "bob to find the supernode")
    bob.ready()
    assert {provider["name"] for provider in carol.search("big")[0]["providers"]} == {"alice", "bob"}
    assert {finding["level"] for finding in carol.json("doctor")} == {"ok"}
    assert alice.status()["connected"]


def test_dead_end_interfaces_and_no_multicast_keep_nobody_out(switch, lan):
    hosts = [switch.host(f"10.77.0.{number}") for number in (1, 2)]
    for number, host in enumerate(hosts, 1):
        host.add_dead_end("docker0", "172.17.0.1")  # the same on every host
        host.add_dead_end("vpn", f"10.8.0.{number}")
        host.block_multicast()
    alice = lan.peer("alice", {"hers.txt": b"hers"}, host=hosts[0])
    bob = lan.peer("bob", {"his.txt": b"his"}, host=hosts[1])
    assert Invite.parse(lan.invite()).addresses == ["10.77.0.1:6346", "10.8.0.1:6346", "172.17.0.1:6346"]
    assert bob.fetch("alice:share")[0].read_bytes() == b"hers"
    assert alice.fetch("bob:share")[0].read_bytes() == b"his"
    assert ("warning", "mDNS") in [(each["level"], each["check"]) for each in bob.api.get("/doctor")]


def test_an_open_network_is_joined_by_name_over_ipv6(switch, lan, tmp_path):
    hosts = [switch.host(f"fd77::{number}") for number in (1, 2)]
    alice = lan.peer("alice", {"a.txt": b"a"}, "admission=open", "network_name=Lab", host=hosts[0])

    def networks():
        return json.loads(command("p2pnode", "networks", "--json", host=hosts[1]).stdout)

    listed = {"id": alice.status()["network"], "name": "Lab", "open": True, "addresses": ["[fd77::1]:6346"]}
    assert wait_until(networks) == [listed | {"admission": "open"}]
    bob = lan.peer("bob", join="lab", host=hosts[1])
    assert bob.fetch(bob.search("txt")[0]["id"])[0].read_bytes() == b"a"
    assert bob.status()["network"] == listed["id"]
    bob.end()
    assert (
        "belongs to another network"
        in command("p2pnode", "run", "--home", bob.home, "--join", "other", host=hosts[1]).stderr
    )


def test_members_with_no_supernode_find_each_other_at_new_addresses(switch, lan):
    hosts = [switch.host(f"10.77.0.{number}") for number in (1, 2, 3)]
    supernode = lan.supernode(host=hosts[0])
    peers = [lan.peer("alice", {"a.txt": b"a"}, host=hosts[1]), lan.peer("bob", host=hosts[2])]
    for daemon in supernode, *peers:
        daemon.end()
    for number, (host, peer) in enumerate(zip(hosts[1:], peers, strict=True), 21):
        host.readdress(f"10.77.0.{number}")  # so that the host cache is of no use
        peer.start()
    bob = peers[1]
    wait_until(lambda: bob.status().get("neighbours"), "bob to find alice by mDNS")
    assert bob.fetch(wait_until(lambda: bob.search("txt"))[0]["id"])[0].read_bytes() == b"a"
