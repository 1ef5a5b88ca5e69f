"""Opens SQLite files in WAL mode, checks them for damage, and migrates them to the current schema."""

import contextlib
import logging
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path

from nodekit.errors import UserError, reason
from nodekit.storage.home import write_private

log = logging.getLogger(__name__)

_ROWS_AT_ONCE = 64
_OLDEST_SQLITE = (3, 36)  # the first version that has `serialize` by default
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
# Without this limit, the write-ahead log would stay as large as the largest transaction made it.
_LOG_KEPT = 4 << 20


class DamagedError(UserError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(
            f"{path} is damaged ({cause}), and was left as it is; restore this home from a backup, "
            f"or move {path.name}* elsewhere to go on without what it held"
        )


def connect(path: Path, *, durable: bool = False) -> sqlite3.Connection:
    """Open a connection whose commits survive a killed process.

    With `durable`, each commit waits for the disk, and so survives a power cut too. The connection may move
    between threads, but only one may use it at a time.
    """
    db = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=30)
    try:
        db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        db.execute(f"PRAGMA journal_size_limit = {_LOG_KEPT}")
    except sqlite3.Error:
        db.close()
        raise
    return db


def open_database(
    path: Path, migrations: Sequence[str], *, durable: bool = False, cache: bool = False
) -> sqlite3.Connection:
    """Open a database and bring it up to date. Script N of `migrations` leads from version N to N + 1.

    With `cache`, a damaged database is replaced by an empty one. Any other damaged database, or one from a
    newer version, raises UserError and is left as it is.
    """
    _check_sqlite()
    try:
        try:
            version = _version(path, len(migrations))
        except DamagedError:
            if not cache:
                raise
            log.warning("%s is damaged, and is being rebuilt", path)
            for suffix in ("-wal", "-shm", ""):
                Path(f"{path}{suffix}").unlink(missing_ok=True)
            version = 0
        # A new database is written atomically, so an empty file always means that its contents were lost.
        if not version:
            with contextlib.closing(sqlite3.connect(":memory:")) as blank:
                _migrate(blank, migrations, 0)
                write_private(path, blank.serialize())
        with contextlib.ExitStack() as on_failure:
            db = on_failure.enter_context(contextlib.closing(connect(path, durable=durable)))
            db.execute("PRAGMA journal_mode = WAL")
            _migrate(db, migrations, version or len(migrations))
            on_failure.pop_all()
    except (sqlite3.DatabaseError, OSError) as error:
        raise UserError(f"cannot open {path}: {reason(error)}") from error
    return db


def _check_sqlite() -> None:
    """Raise UserError if SQLite is too old, or was built without a feature that p2pnode uses."""
    found = f"this Python has SQLite {sqlite3.sqlite_version}"
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise UserError(f"{found}, and p2pnode needs {'.'.join(map(str, _OLDEST_SQLITE))} or later")
    with contextlib.closing(sqlite3.connect(":memory:")) as db:
        if not hasattr(db, "serialize"):
            raise UserError(f"{found} without serialize, which p2pnode needs; use another build of Python")
        try:
            db.execute("SELECT value FROM json_each('[]')")
        except sqlite3.OperationalError as error:
            raise UserError(f"{found} without JSON, which p2pnode needs; use SQLite 3.38 or later") from error


def _version(path: Path, newest: int) -> int:
    """Check the database for damage, and return its schema version, or 0 if it does not exist.

    The file is opened read-only, because closing a writable connection would merge the write-ahead log into a
    file that may be damaged.
    """
    if not path.exists():
        if (changes := Path(f"{path}-wal")).exists() and changes.stat().st_size:
            raise DamagedError(path, f"it is missing, but {changes.name} is there")
        return 0
    if not path.stat().st_size:
        raise DamagedError(path, "it is empty")
    # A journal means that a crash came after the file was made and before it was put in WAL mode. Rolling the
    # journal back needs write access.
    mode = "rw" if Path(f"{path}-journal").exists() else "ro"
    try:
        with contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode={mode}", uri=True)) as db:
            version: int = db.execute("PRAGMA user_version").fetchone()[0]
            if version > newest:
                raise UserError(f"{path} was written by a newer version; upgrade p2pnode")
            (health,) = db.execute("PRAGMA quick_check(1)").fetchone()
    except UnicodeDecodeError as error:
        raise DamagedError(path, "its schema cannot be read") from error
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF in _DAMAGE:
            raise DamagedError(path, error) from error
        raise
    if health != "ok" or version < 1:
        raise DamagedError(path, "it has no version" if health == "ok" else " ".join(health.split()))
    return version


def _migrate(db: sqlite3.Connection, migrations: Sequence[str], version: int) -> None:
    for number, script in enumerate(migrations[version:], version + 1):
        db.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")


@contextlib.contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


def replace_rows(db: sqlite3.Connection, table: str, rows: Sequence[Sequence[object]]) -> None:
    """Write many rows in few statements.

    Python gives up the interpreter lock for each row of `executemany`, and may wait long to get it back.
    """
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        marks = ", ".join([f"({', '.join('?' * len(some[0]))})"] * len(some))
        db.execute(f"REPLACE INTO {table} VALUES {marks}", [value for row in some for value in row])
