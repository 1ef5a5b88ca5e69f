"""Stores what real daemons leave on disk, for `test_released.py` to open in every later release.

python -m tests.formats.make tests/formats/version3.tar.gz

Run it once when a stored format gets a new version. A released archive is never made again. Its keys are throwaways.
"""

import json
import shutil
import signal
import sys
import tarfile
from pathlib import Path

from p2pnode.identity import export_identity
from tests.harness.processes import MIB, Lan, content, wait_until

MADE_IN = Path("/tmp/p2pnode-formats")  # homes hold absolute paths, which the test rewrites
FILES = {
    "song.mp3": content(5000),
    "big.bin": b"".join(bytes([number]) * MIB for number in range(1, 9)),
    **{f"album/é {number}.txt": content(number) for number in range(1, 41)},
}
PASSPHRASE = "throwaway"


def play(lan):
    """Bob is killed with half a download, and a rating that the supernode has yet to hear of."""
    (lan.folder / "supernode").mkdir()
    (lan.folder / "supernode/settings.toml").write_text(
        'network_name = "lab"\n[fairness]\nallowance = "1GB"\n'
    )
    supernode = lan.supernode()
    alice, bob, mallory = lan.peer("alice", FILES), lan.peer("bob"), lan.peer("mallory")
    song = bob.search("song")[0]["id"]
    bob.fetch(song)
    bob.fetch("alice:share/album")
    alice.json("share", "exclude", "*.private")
    alice.json("limit", "--upload", "2MiB")
    job = bob.queue(bob.search("big")[0]["id"])
    wait_until(lambda: bob.progress(job)["received"] >= 2 * MIB)
    bob.api.post(f"/downloads/{job}/pause")
    wait_until(lambda: bob.standing()["downloaded"] == alice.standing()["uploaded"] >= 2 * MIB)
    supernode.json("ban", "mallory")
    supernode.json("root", "export", lan.folder / "root.key")
    invite = lan.invite(expires="36500d")
    for daemon in (alice, mallory):
        daemon.end(signal.SIGTERM)
    standing, members = bob.standing(), supernode.members()
    supernode.end()
    bob.api.post("/ratings", target=song, rating="fake")
    bob.end()
    export_identity(alice.home, lan.folder / "alice.identity", PASSPHRASE)
    return {"invite": invite, "job": job, "song": song, "counters": standing["counters"], "members": members}


def main(archive):
    MADE_IN.mkdir()
    lan = Lan(MADE_IN)
    try:
        (MADE_IN / "expected.json").write_text(json.dumps(play(lan), indent=2))
        with tarfile.open(archive, "x:gz") as packed:
            packed.add(MADE_IN, ".", filter=lambda entry: None if entry.name.endswith(".log") else entry)
    finally:
        lan.close()
        shutil.rmtree(MADE_IN)


if __name__ == "__main__":
    main(sys.argv[1])
