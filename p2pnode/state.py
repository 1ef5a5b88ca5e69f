"""Defines the peer's database, which holds its shares, queued and finished downloads, and unsent reports."""

import contextlib
import os
import sqlite3
from pathlib import Path

from nodekit.storage.database import open_database
from nodekit.storage.history import SCHEMA as HISTORY

STATE_FILE = "state.db"
# The remembered key that tells a home without a network from one that has lost its certificate. Its value is
# "new" or "left", and None for a member.
NO_NETWORK = "no_network"

# Never change a migration that has been released; add a new one instead. Local paths are stored as BLOBs,
# because they need not be valid UTF-8.
_MIGRATIONS = [
    f"""
    {HISTORY};
    CREATE TABLE shares (label TEXT PRIMARY KEY, folder BLOB NOT NULL, device INTEGER NOT NULL);
    CREATE TABLE finished (
        local BLOB PRIMARY KEY, path TEXT NOT NULL UNIQUE, file TEXT NOT NULL, missing_since REAL
    );
    CREATE INDEX finished_by_file ON finished (file);
    CREATE TABLE fakes (file TEXT PRIMARY KEY);
    CREATE TABLE standing (id INTEGER PRIMARY KEY CHECK (id = 0), record_update BLOB NOT NULL);

    CREATE TABLE jobs (
        id INTEGER PRIMARY KEY AUTOINCREMENT, title TEXT NOT NULL, destination BLOB NOT NULL,
        owner TEXT, folder TEXT, retry INTEGER NOT NULL, listed INTEGER NOT NULL,
        state TEXT NOT NULL, problem TEXT NOT NULL
    );
    CREATE TABLE items (
        job INTEGER, number INTEGER, file TEXT NOT NULL, size INTEGER, path TEXT,
        saved BLOB, failure TEXT, PRIMARY KEY (job, number)
    );

    CREATE TABLE ratings (
        ticket BLOB PRIMARY KEY, file TEXT NOT NULL, received INTEGER NOT NULL, verdict TEXT NOT NULL,
        revision INTEGER NOT NULL, acknowledged INTEGER NOT NULL, corrupt INTEGER NOT NULL,
        made REAL NOT NULL, bundle BLOB, fakes TEXT NOT NULL, genuine TEXT NOT NULL
    );
    CREATE INDEX ratings_by_file ON ratings (file);
    CREATE INDEX ratings_unsent ON ratings (revision) WHERE revision > acknowledged;
    CREATE TABLE deliveries (ticket BLOB PRIMARY KEY, sent INTEGER NOT NULL, receipt BLOB, closed INTEGER);
    CREATE TABLE releases (release BLOB PRIMARY KEY);
    CREATE TABLE pacts (ticket BLOB PRIMARY KEY, pact BLOB NOT NULL);
    CREATE TABLE mesh (key TEXT PRIMARY KEY, value BLOB NOT NULL);
    CREATE TABLE outbox (id INTEGER PRIMARY KEY, ticket BLOB, type_code INTEGER NOT NULL, payload BLOB NOT NULL)
    """,
    """
    ALTER TABLE finished ADD COLUMN job INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE unshared (folder BLOB PRIMARY KEY, last_job INTEGER NOT NULL)
    """,
    """
    ALTER TABLE jobs ADD COLUMN details TEXT NOT NULL DEFAULT '{}';
    ALTER TABLE items ADD COLUMN modified INTEGER;
    ALTER TABLE items ADD COLUMN executable INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE items ADD COLUMN outcome TEXT NOT NULL DEFAULT '';
    CREATE TABLE job_extras (job INTEGER, extra BLOB NOT NULL);
    CREATE INDEX job_extras_by_job ON job_extras (job);
    CREATE TABLE origins (root BLOB, member TEXT, folder TEXT, PRIMARY KEY (root, member, folder));
    CREATE TABLE placed (
        root BLOB, path TEXT, kind TEXT, local BLOB NOT NULL, content TEXT NOT NULL, stamp TEXT NOT NULL,
        PRIMARY KEY (root, path, kind)
    );

    ALTER TABLE shares ADD COLUMN hidden INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE shares ADD COLUMN is_file INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE share_names (given BLOB, label TEXT, PRIMARY KEY (given, label));
    CREATE TABLE share_rules (
        number INTEGER PRIMARY KEY, local BLOB NOT NULL, pattern BLOB NOT NULL, include INTEGER NOT NULL
    )
    """,
]


def open_state(home: Path) -> sqlite3.Connection:
    return open_database(home / STATE_FILE, _MIGRATIONS)


def shared_paths(home: Path) -> set[str]:
    """Return the paths that a peer shares, without starting it or changing its database."""
    address = f"{(home / STATE_FILE).absolute().as_uri()}?mode=ro"
    try:
        with contextlib.closing(sqlite3.connect(address, uri=True)) as db:
            return {os.fsdecode(folder) for (folder,) in db.execute("SELECT folder FROM shares")}
    except sqlite3.Error:  # there is no database yet, or the start will report its damage
        return set()
