"""Homes and exported keys on real drives whose permissions cannot be changed."""

import signal

import pytest

from nodekit.client import Client
from tests.harness.processes import Daemon, command

WARNING = "may be readable by others"


@pytest.fixture(params=[("bindfs", "--chmod-deny --perms=a+rX"), ("exfat", "")], ids=lambda each: each[0])
def drive(request, machine):
    return machine.drive(request.param[0], options=request.param[1])


def start(machine, lan, program, home):
    daemon = Daemon(program, home, [], prefix=machine.prefix)
    daemon.api = Client(machine.sees(home), program)
    lan.daemons.append(daemon.start())
    return daemon.ready()


def warnings_of(machine, *line):
    done = command(*line, host=machine)
    assert done.returncode == 0, done.stderr
    return "\n".join(line for line in done.stderr.splitlines() if WARNING in line)


def test_a_supernode_runs_there_and_its_copies_come_with_a_warning(machine, drive, lan):
    supernode = start(machine, lan, "supernode", drive.point / "first")
    network, home = supernode.status()["network"], ("--home", supernode.home)
    assert supernode.log.read_text().count(f"the keys in {supernode.home}/keys {WARNING}") == 1

    key, backup = drive.point / "root.pem", drive.point / "backup"
    assert str(key) in warnings_of(machine, "supernode", "root", "export", key, "--remove", *home)
    warnings_of(machine, "supernode", "root", "import", key, *home)
    assert str(backup) in warnings_of(machine, "supernode", "backup", backup, *home)
    assert supernode.end(signal.SIGTERM) == 0

    restored = start(machine, lan, "supernode", drive.point / "backup").status()
    assert (restored["network"], restored["has_root_key"]) == (network, True)


def test_a_peer_runs_there_and_moves_with_a_warning(machine, drive, lan):
    lan.peer("alice", {"notes": b"notes"})
    file, member = drive.point / "identity.json", (bob := lan.peer("bob")).status()["id"]
    assert str(drive.point) in warnings_of(machine, "p2pnode", "identity", "export", file, "--home", bob.home)
    bob.end(signal.SIGTERM)
    home = drive.point / "moved"
    assert str(home) in warnings_of(machine, "p2pnode", "identity", "import", file, "--home", home)

    moved = start(machine, lan, "p2pnode", drive.point / "moved")
    assert moved.status()["id"] == member
    assert moved.log.read_text().count(f"the keys in {home}/keys {WARNING}") == 1
    (saved,) = moved.fetch("alice:share/notes")
    assert machine.sees(saved).read_bytes() == b"notes"
