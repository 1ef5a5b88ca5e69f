"""Homes and exported keys on real drives whose permissions cannot be changed."""

import signal
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest

from nodekit.client import Client
from tests.live.processes import PATIENCE, ROOT, Daemon, command, under

WARNING = "may be readable by others"
MOUNTS = {
    "bindfs": "mkdir backing && bindfs --chmod-deny --perms=a+rX backing drive",
    # A loop device that is detached while in use goes away when the drive is unmounted.
    "exfat": """truncate -s 64M image && mkfs.exfat image >&2 && loop=$(losetup --find --show image) &&
        { mount.exfat-fuse $loop drive >&2; mounted=$?; losetup --detach $loop; [ $mounted = 0 ]; }""",
}


class Drive(NamedTuple):
    folder: Path
    holder: int  # the process in whose mount namespace the drive is mounted

    @property
    def prefix(self):
        return ("nsenter", f"--target={self.holder}", "--mount", f"--wd={ROOT}")

    def start(self, lan, program, name, *arguments):
        daemon = Daemon(program, self.folder / name, arguments, prefix=self.prefix)
        daemon.api = Client(Path(f"/proc/{self.holder}/root{daemon.home}"), program)
        lan.daemons.append(daemon.start())
        return daemon.ready()

    def warnings_of(self, *line):
        done = command(*line, host=self)
        assert done.returncode == 0, done.stderr
        return "\n".join(line for line in done.stderr.splitlines() if WARNING in line)


@pytest.fixture(params=MOUNTS)
def drive(request, tmp_path):
    (tmp_path / "drive").mkdir()
    script = f"{MOUNTS[request.param]} && echo mounted && {{ read _; umount --lazy drive; }}"
    line = [*under("unshare", "--mount"), "sh", "-c", script]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(line, cwd=tmp_path, text=True, **pipes) as holder:
        if holder.stdout.readline() != "mounted\n":
            pytest.skip(f"cannot mount {request.param} here: {holder.communicate(timeout=PATIENCE)[1]}")
        yield Drive(tmp_path / "drive", holder.pid)


def test_a_supernode_runs_there_and_its_copies_come_with_a_warning(drive, lan):
    supernode = drive.start(lan, "supernode", "first")
    network, home = supernode.status()["network"], ("--home", supernode.home)
    assert supernode.log.read_text().count(f"the keys in {supernode.home}/keys {WARNING}") == 1

    key, backup = drive.folder / "root.pem", drive.folder / "backup"
    assert str(key) in drive.warnings_of("supernode", "root", "export", key, "--remove", *home)
    drive.warnings_of("supernode", "root", "import", key, *home)
    assert str(backup) in drive.warnings_of("supernode", "backup", backup, *home)
    assert supernode.end(signal.SIGTERM) == 0

    restored = drive.start(lan, "supernode", "backup").status()
    assert (restored["network"], restored["has_root_key"]) == (network, True)


def test_a_peer_runs_there_and_moves_with_a_warning(drive, lan):
    lan.peer("alice", {"notes": b"notes"})
    file, member = drive.folder / "identity.json", (bob := lan.peer("bob")).status()["id"]
    assert str(drive.folder) in drive.warnings_of("p2pnode", "identity", "export", file, "--home", bob.home)
    bob.end(signal.SIGTERM)
    home = drive.folder / "moved"
    assert str(home) in drive.warnings_of("p2pnode", "identity", "import", file, "--home", home)

    moved = drive.start(lan, "p2pnode", "moved")
    assert moved.status()["id"] == member
    assert moved.log.read_text().count(f"the keys in {home}/keys {WARNING}") == 1
    (saved,) = moved.fetch("alice:share/notes")
    assert Path(f"/proc/{drive.holder}/root{saved}").read_bytes() == b"notes"
