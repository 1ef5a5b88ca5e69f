"""SQLite files in WAL mode, with a version and migrations."""

import contextlib
import logging
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path

from nodekit.errors import UserError

log = logging.getLogger(__name__)

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def connect(path: Path, *, durable: bool = False) -> sqlite3.Connection:
    """Any commit survives a killed process. A `durable` one survives a power cut too, and waits for the disk.

    The connection may move between threads, but only one may use it at a time.
    """
    db = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=30)
    try:
        db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
    except sqlite3.Error:
        db.close()
        raise
    return db


def open_database(
    path: Path, migrations: Sequence[str], *, durable: bool = False, cache: bool = False
) -> sqlite3.Connection:
    """Open a database and bring it up to date. Script N of `migrations` leads from version N to N + 1.

    A damaged `cache` is made anew. Any other damaged database, or one from a newer version, is left as it is.
    """
    try:
        return _migrated(path, migrations, durable)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF not in _DAMAGE:
            raise UserError(f"cannot open {path}: {error}") from error
        if not cache:
            raise UserError(f"{path} is damaged ({error}); restore it from a backup") from error
    log.warning("%s is damaged, and is being rebuilt", path)
    for suffix in ("", "-wal", "-shm"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)
    return _migrated(path, migrations, durable)


def _migrated(path: Path, migrations: Sequence[str], durable: bool) -> sqlite3.Connection:
    if not path.exists():
        path.touch(0o600)
    with contextlib.ExitStack() as on_failure:
        db = on_failure.enter_context(contextlib.closing(connect(path, durable=durable)))
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > len(migrations):
            raise UserError(f"{path} was written by a newer version; upgrade p2pnode")
        (health,) = db.execute("PRAGMA quick_check(1)").fetchone()
        if health != "ok":
            damage = sqlite3.DatabaseError(" ".join(health.split()))
            damage.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
            raise damage
        db.execute("PRAGMA journal_mode = WAL")
        for number, script in enumerate(migrations[version:], version + 1):
            db.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")
        on_failure.pop_all()
    return db


@contextlib.contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")
