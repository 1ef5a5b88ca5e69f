"""Copies a running supernode's home to a folder from which a supernode can be started."""

import contextlib
import sqlite3
from pathlib import Path

from nodekit.errors import UserError, reason
from nodekit.storage.database import connect
from nodekit.storage.home import make_private_folder, write_private
from nodekit.storage.privacy import keep_private
from supernode.ledger.ledger import LEDGER_FILE


def back_up(home: Path, target: Path) -> None:
    """Copy the ledger, the keys and the settings. The catalogue is left out, since members send it again."""
    try:
        if target.exists() and any(target.iterdir()):
            raise UserError(f"{target} is not empty; choose a new folder")
        make_private_folder(target)
        make_private_folder(target / "keys")
        (target / LEDGER_FILE).touch(0o600)
        with (
            contextlib.closing(connect(home / LEDGER_FILE)) as source,
            contextlib.closing(connect(target / LEDGER_FILE, durable=True)) as copy,
        ):
            source.backup(copy)
            copy.execute("UPDATE local SET inode = ''")  # makes the copy take a new origin when started
        for file in (home / "keys").iterdir():
            write_private(target / "keys" / file.name, file.read_bytes())
            keep_private(target / "keys" / file.name)
        for file in filter(Path.exists, [home / "settings.toml"]):
            write_private(target / file.name, file.read_bytes())
    except (OSError, sqlite3.Error) as error:
        raise UserError(f"cannot back up to {target}: {reason(error)}") from error
