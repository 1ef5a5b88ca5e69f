"""What a released version stored opens whole, and its daemons go on where they stopped."""

import contextlib
import json
import os
import shutil
import sqlite3
import tarfile
import tempfile
from pathlib import Path

import pytest
from filelock import FileLock

from p2pnode.identity import import_identity
from protocol.invites import Invite
from tests.formats.make import FILES, MADE_IN, PASSPHRASE
from tests.harness.processes import MIB, Daemon, Lan, read_tree, wait_until

ARCHIVES = [Path(__file__).with_name(f"version{number}.tar.gz") for number in [1, 2, 3]]


def relocate(database, folder):
    """Change the paths, and nothing else."""
    with contextlib.closing(sqlite3.connect(database)) as db, db:
        for table, column, kind in db.execute(
            """SELECT t.name, c.name, c.type FROM sqlite_master t, pragma_table_info(t.name) c
               WHERE t.type = 'table' AND c.type IN ('TEXT', 'BLOB')"""
        ).fetchall():
            moved = f'CAST(replace("{column}", ?1, ?2) AS {kind})'
            db.execute(
                f'UPDATE {table} SET "{column}" = {moved} WHERE instr("{column}", ?1) = 1',
                (str(MADE_IN), str(folder)),
            )


class Stored(Lan):
    def __init__(self, archive, folder):
        super().__init__(folder)
        with tarfile.open(archive) as packed:
            packed.extraction_filter = getattr(tarfile, "tar_filter", None)
            packed.extractall(folder)
        for home in (folder / "alice", folder / "bob"):
            relocate(home / "state.db", folder)
            remembered = home / "remembered.json"
            remembered.write_text(remembered.read_text().replace(str(MADE_IN), str(folder)))
        self.expected = json.loads((folder / "expected.json").read_text())

    def resume(self, name, *arguments):
        self.daemons.append(Daemon("p2pnode", self.folder / name, list(arguments)).start())
        wait_until(self.daemons[-1].status)
        return self.daemons[-1]

    def old_invite(self, supernode):
        """With today's address, since the stored port may be taken."""
        invite = Invite.parse(self.expected["invite"])
        return str(invite.model_copy(update={"addresses": supernode.status()["addresses"]}))


@pytest.fixture(params=ARCHIVES, ids=lambda archive: archive.name)
def stored(request, tmp_path):
    # Homes from one archive have the same keys and remembered ports, so two tests at once would be clones.
    with FileLock(Path(tempfile.gettempdir()) / f"p2pnode-{os.getuid()}-{request.param.name}.lock"):
        stored = Stored(request.param, tmp_path)
        yield stored
        stored.close()


def books(members):
    return {
        name: (each["id"], each["banned"], each["standing"]["uploaded"], each["standing"]["downloaded"])
        for name, each in members.items()
    }


def test_a_supernode_has_its_members_books_bans_settings_and_invites(stored):
    supernode = stored.supernode()
    assert books(supernode.members()) == books(stored.expected["members"])
    assert supernode.members()["mallory"]["banned"]
    newcomer = stored.peer("carol", join=stored.old_invite(supernode))
    assert newcomer.standing()["allowance_left"] <= 10**9
    supernode.json("root", "import", stored.folder / "root.key")
    assert "rebuilt" not in supernode.log.read_text()


def test_a_peer_finishes_its_download_and_hands_in_its_rating(stored):
    expected = stored.expected
    bob = stored.resume("bob", "--set", "search.mode=supernode")
    assert bob.status()["id"] == expected["members"]["bob"]["id"]
    assert bob.standing()["counters"] == expected["counters"]
    assert [
        job["state"] for job in sorted(bob.json("transfers")["downloads"], key=lambda job: job["id"])
    ] == ["done", "done", "paused"]
    bob.end()

    (partial,) = (bob.home / "downloads").glob(".p2pnode-*")
    lacking = len(FILES["big.bin"]) - len(partial.read_bytes().replace(b"\0", b""))
    assert 0 < lacking <= len(FILES["big.bin"]) - 2 * MIB
    supernode = stored.supernode()
    alice, bob = (
        stored.resume(name, "--join", stored.old_invite(supernode)).ready() for name in ("alice", "bob")
    )
    assert alice.status()["published_entries"] == 0
    assert alice.json("limit")["upload_limit"] == 2 * MIB
    alice.json("limit", "--upload", "0")
    wait_until(lambda: bob.standing()["counters"]["bad_downloads"])

    before = bob.standing()["downloaded"]
    bob.json("resume", expected["job"])
    assert bob.finish(expected["job"])["state"] == "done"
    assert read_tree(bob.home / "downloads") == FILES
    wait_until(
        lambda: bob.standing()["downloaded"] == before + lacking, "only the missing pieces to be charged"
    )
    assert "rebuilt" not in alice.log.read_text() + bob.log.read_text()


def schema(database):
    with contextlib.closing(sqlite3.connect(database)) as db:
        return sorted(db.execute("SELECT name, sql FROM sqlite_master"))


def test_old_databases_end_up_like_new_ones(stored):
    """It fails if a released script is changed in place of adding a migration."""
    old, new = stored.resume("alice"), stored.resume("founder")
    stored.supernode()
    for name in ("state.db", "shares.db"):
        assert schema(old.home / name) == schema(new.home / name)
    for name in ("ledger.db", "catalogue.db", "history.db"):
        assert schema(stored.folder / "supernode" / name) == schema(new.home / "supernode" / name)


def test_an_exported_identity_is_still_the_member(stored):
    shutil.rmtree(stored.folder / "alice")
    import_identity(stored.folder / "moved", stored.folder / "alice.identity", lambda: PASSPHRASE)
    moved = stored.resume("moved", "--join", stored.old_invite(stored.supernode())).ready()
    assert moved.standing()["uploaded"] == stored.expected["members"]["alice"]["standing"]["uploaded"] > 0
