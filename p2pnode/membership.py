"""Changes which member a home is: takes up new keys, sets old ones aside, and brings them back.

Keys are never deleted. They go to a numbered folder in the home, together with any embedded supernode and a copy
of the peer's database. Shares and downloads stay where they are. The peer must not be running meanwhile.
"""

import contextlib
import sqlite3
from itertools import count
from pathlib import Path
from typing import NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from nodekit.errors import UserError
from nodekit.net.credentials import Credentials
from nodekit.net.joining import Joined
from nodekit.storage.database import transaction
from nodekit.storage.home import Remembered, make_private_folder, sync_folder
from p2pnode.identity import KEY_NAME
from p2pnode.state import NO_NETWORK, STATE_FILE, open_state

SUPERNODE_FOLDER = "supernode"
ASIDE = "old-identity-"
# These tables hold the old member's standing, and reports that only the old member can hand in.
_OLD_MEMBERS_TABLES = ("standing", "history", "ratings", "deliveries", "releases", "pacts", "outbox")
# What the peer remembers about its network, with the values for no network.
_BEARINGS: dict[str, object] = {
    **{key: {} for key in ("supernodes", "reached", "revocations")},
    **{key: [] for key in ("hints", "banned")},
    "network_name": None,
}


class Former(NamedTuple):
    """A membership that was set aside by leaving its network."""

    folder: Path
    network: str
    network_name: str


def set_aside(home: Path, bearings: dict[str, object] | None = None) -> Path:
    """Move the old keys and any embedded supernode to a new folder, and return that folder.

    The old member's rows are deleted from the peer's database, once the folder has a copy of it.
    """
    folders = (home / f"{ASIDE}{number}" for number in count(1))
    aside = next(folder for folder in folders if not folder.exists())
    make_private_folder(aside)
    if bearings is not None:
        Remembered(aside).set(**bearings)
    with contextlib.closing(open_state(home)) as db:
        with contextlib.closing(sqlite3.connect(aside / STATE_FILE)) as copy:
            db.backup(copy)
        with transaction(db):
            for table in _OLD_MEMBERS_TABLES:
                db.execute(f"DELETE FROM {table}")
    for name in (SUPERNODE_FOLDER, "keys"):
        if (home / name).exists():
            (home / name).rename(aside / name)
    sync_folder(home)
    return aside


def moves_on_leaving(home: Path, folder: Path) -> bool:
    """Say whether a folder lies in those parts of a home that hold keys."""
    first = "".join(folder.relative_to(home).parts[:1]) if folder.is_relative_to(home) else ""
    return first in (SUPERNODE_FOLDER, "keys") or first.startswith(ASIDE)


def leave(home: Path, remembered: Remembered) -> Path:
    """Leave the network, and return the folder that now has the keys."""
    bearings = {key: remembered.get(key, empty) for key, empty in _BEARINGS.items()}
    remembered.set(**{NO_NETWORK: "left"})
    aside = set_aside(home, bearings)
    remembered.set(**_BEARINGS)
    with contextlib.closing(open_state(home)) as db:
        db.execute("DELETE FROM mesh")
    return aside


def remember_supernodes(remembered: Remembered, joined: Joined) -> None:
    """Replace the stored addresses of supernodes by those that the new member was given."""
    remembered.set(
        supernodes={contact.id: contact.addresses for contact in joined.supernodes},
        reached={joined.supernodes[0].id: str(joined.address)},
    )


def take_up(home: Path, remembered: Remembered, key: Ed25519PrivateKey, joined: Joined) -> None:
    """Make a home that has no network the member that was just admitted."""
    remembered.set(**_BEARINGS)
    remember_supernodes(remembered, joined)
    Credentials.save_key(home, KEY_NAME, key)
    Credentials.save(home, KEY_NAME, joined.chain)


def former_memberships(home: Path) -> list[Former]:
    """Return the memberships that can be brought back, with the latest first.

    The keys that `identity renew` sets aside are not among them, since they are another machine's too.
    """
    found = []
    for folder in sorted(home.glob(f"{ASIDE}*"), key=lambda each: (len(each.name), each.name), reverse=True):
        with contextlib.suppress(UserError, OSError):
            if (remembered := Remembered(folder)).get("supernodes") is not None:
                network = Credentials(folder, KEY_NAME).network.id
                found.append(Former(folder, network, remembered.get("network_name") or network))
    return found


def bring_back(home: Path, remembered: Remembered, former: Former) -> None:
    """Make a home that has no network the member that it once was. This can be repeated if it is interrupted."""
    aside = former.folder
    remembered.set(**{key: Remembered(aside).get(key, empty) for key, empty in _BEARINGS.items()})
    open_state(aside).close()  # brings the copy to this release's format
    with contextlib.closing(open_state(home)) as db:
        db.execute("ATTACH ? AS aside", (str(aside / STATE_FILE),))
        with transaction(db):
            for table in (*_OLD_MEMBERS_TABLES, "mesh"):
                db.execute(f"REPLACE INTO {table} SELECT * FROM aside.{table}")
    if (home / "keys").exists():  # a key that never got a certificate
        (home / "keys").rename(
            next(path for n in count(1) if not (path := aside / f"unused-keys-{n}").exists())
        )
    for name in (SUPERNODE_FOLDER, "keys"):
        if (aside / name).exists():
            (aside / name).rename(home / name)
    sync_folder(home)
