"""Defines and stores the rules with which the user excludes files from sharing, or includes them again."""

import functools
import os
import re
import sqlite3
import sys
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from nodekit.errors import UserError
from nodekit.storage.database import transaction
from p2pnode.drives.mounts import is_below
from p2pnode.shares.places import Place
from protocol.paths import DOWNLOADS_LABEL

MAX_RULES = 1000
# Git ignores case on the systems whose drives usually do.
_FLAGS = re.DOTALL | (re.IGNORECASE if sys.platform in ("win32", "darwin") else 0)


class Rule(NamedTuple):
    """Excludes or includes one path on this machine, or whatever matches a gitignore pattern.

    Without a `pattern`, the rule is about the file or folder `local`. A pattern applies below the folder
    `local`, which may also be the label of the finished downloads, or empty for the top of every share.
    """

    local: str
    pattern: str = ""
    include: bool = False

    def matches(self, entry: Place, is_folder: bool) -> bool:
        """Say whether the rule names this entry itself, and not merely a folder above it."""
        if not self.pattern:
            return entry.local == self.local
        if self.local in ("", DOWNLOADS_LABEL):
            label, _, inside = entry.path.partition("/")
            if self.local not in ("", label):
                return False
        elif is_below(entry.local, self.local):
            inside = entry.local[len(self.local) :].replace(os.sep, "/").lstrip("/")
        else:
            return False
        if self.pattern.endswith("/") and not is_folder:
            return False
        inside, (text, expression) = unicodedata.normalize("NFC", inside), compiled(self.pattern)
        # The expression has one group, which takes part only if it matched a folder above the entry. A name
        # such as `Live [1999]` also matches itself, although as a pattern it would not.
        match = expression.search(inside)
        return bool(match and match.lastindex is None) or text in (inside, inside.rpartition("/")[2])

    def leads_into(self, folder: str) -> bool:
        """Say whether the rule includes something that it names inside this folder."""
        return self.include and (
            is_below(self.local, folder) or (self.local == folder and bool(self.pattern))
        )


@functools.lru_cache(2 * MAX_RULES)
def compiled(pattern: str) -> tuple[str, re.Pattern[str]]:
    """Return a pattern's text without any closing slash, and its expression. Raises UserError if it is faulty."""
    from pathspec import GitIgnoreSpec  # imported late, since most peers have no patterns

    text = unicodedata.normalize("NFC", pattern).removesuffix("/")
    # A line of a gitignore file that starts with one of these is a comment or a negation. Here it is a name.
    line = f"\\{text}" if text.startswith(("#", "!")) else text
    try:
        parsed = [getattr(each, "regex", None) for each in GitIgnoreSpec.from_lines([line]).patterns]
    except (ValueError, re.error):
        parsed = []
    if not parsed or parsed[0] is None:
        raise UserError(f"'{pattern}' is neither a shared path nor a valid gitignore pattern")
    return text, re.compile(parsed[0].pattern, _FLAGS)


def load_rules(db: sqlite3.Connection) -> tuple[Rule, ...]:
    rows = db.execute("SELECT local, pattern, include FROM share_rules ORDER BY number")
    return tuple(Rule(os.fsdecode(local), os.fsdecode(text), bool(include)) for local, text, include in rows)


def save_rules(db: sqlite3.Connection, rules: Sequence[Rule]) -> None:
    if len(rules) > MAX_RULES:
        raise UserError(f"there can be at most {MAX_RULES:,} rules; one pattern can replace many paths")
    with transaction(db):
        db.execute("DELETE FROM share_rules")
        db.executemany(
            "INSERT INTO share_rules (local, pattern, include) VALUES (?, ?, ?)",
            [(os.fsencode(local), os.fsencode(pattern), include) for local, pattern, include in rules],
        )
