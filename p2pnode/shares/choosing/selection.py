"""Decides by its name whether an entry of a share is shared, without touching the disk.

As in a gitignore file, the last rule that matches an entry decides, and nothing is shared from a folder that is
left out. Unlike there, a later rule can include something in such a folder by naming its path. A rule can
include clutter, but never a hidden file or the peer's own files.
"""

import functools
import os
from collections.abc import Callable, Sequence
from typing import NamedTuple

from p2pnode.drives.mounts import is_below
from p2pnode.shares.choosing.clutter import clutter_kind
from p2pnode.shares.choosing.rules import Rule
from p2pnode.shares.places import Place
from protocol.paths import is_hidden

# Partial files, the folder of old versions and the marker of a node's home all start with this.
OWN_PREFIX = ".p2pnode-"
OWN, HIDDEN, EXCLUDED = "p2pnode's own", "hidden", "excluded"
_FOLDERS_REMEMBERED = 256


class _Verdict(NamedTuple):
    reason: str = ""  # why the entry is left out, or empty if it is shared
    # The rules that can still include something from inside a folder that is left out.
    ways_in: Sequence[Rule] = ()


_SHARED = _Verdict()


class Selection:
    """The choices for one share. With `clutter` and `hidden`, such files are shared too."""

    def __init__(self, rules: Sequence[Rule] = (), *, hidden: bool = False, clutter: bool = False) -> None:
        self.rules = rules
        self._hidden = hidden
        self._clutter = clutter
        self._of_folder = functools.lru_cache(_FOLDERS_REMEMBERED)(self._judge_folder)

    def reason(self, entry: Place, is_folder: bool) -> str:
        """Return why an entry is left out, or "" if it is shared. The top of a share is always shared."""
        return self.within(entry.parent())(entry, is_folder) if "/" in entry.path else ""

    def within(self, folder: Place) -> Callable[[Place, bool], str]:
        """Return a quicker form of `reason` for the entries of one folder."""
        above, rules = self._of_folder(folder), self._rules_for(folder)
        takes_clutter = self._takes_clutter(folder)

        def reason(entry: Place, is_folder: bool) -> str:
            verdict = self._judge(entry, is_folder, above, rules, takes_clutter)
            return "" if verdict.ways_in else verdict.reason

        return reason

    def _rules_for(self, folder: Place) -> list[Rule]:
        """Return the rules that could match an entry of the folder."""
        return [each for each in self.rules if each.pattern or os.path.dirname(each.local) == folder.local]

    def _takes_clutter(self, folder: Place) -> bool:
        # Git names its files after branches, and a repository that lacks one of them is damaged.
        return self._clutter or "/.git/" in f"/{folder.path}/"

    def _judge_folder(self, folder: Place) -> _Verdict:
        if "/" not in folder.path:
            return _SHARED
        parent = folder.parent()
        above = self._of_folder(parent)
        return self._judge(folder, True, above, self._rules_for(parent), self._takes_clutter(parent))

    def _judge(
        self, entry: Place, is_folder: bool, above: _Verdict, rules: list[Rule], takes_clutter: bool
    ) -> _Verdict:
        if above.reason and not above.ways_in:
            return above
        name = entry.path.rpartition("/")[2]
        reason = "" if takes_clutter else clutter_kind(name, is_folder)
        if name[0] == ".":
            if name.startswith(OWN_PREFIX):
                return _Verdict(OWN)
            if not self._hidden and is_hidden(name):
                return _Verdict(EXCLUDED if self._is_excluded(entry, is_folder, rules) else reason or HIDDEN)
        if not (rules or reason or above.reason):
            return _SHARED
        reason, later = above.reason or reason, above.ways_in or self.rules
        for rule in reversed(rules):
            if (not (above.reason and rule.include) or rule in above.ways_in) and rule.matches(
                entry, is_folder
            ):
                reason = "" if rule.include else EXCLUDED
                later = [each for each in self.rules[self.rules.index(rule) + 1 :] if each in later]
                break
        if not reason:
            return _SHARED
        return _Verdict(reason, [each for each in later if is_folder and each.leads_into(entry.local)])

    def _is_excluded(self, entry: Place, is_folder: bool, rules: list[Rule]) -> bool:
        return next((not rule.include for rule in reversed(rules) if rule.matches(entry, is_folder)), False)


class DownloadSelection(Selection):
    """The choices for finished downloads. Their owners chose to share them, so only rules apply."""

    def __init__(self, rules: Sequence[Rule], download_folder: str) -> None:
        super().__init__(rules, hidden=True, clutter=True)
        self.folder = download_folder

    def with_rules(self, rules: Sequence[Rule]) -> "DownloadSelection":
        return DownloadSelection(rules, self.folder)

    def excludes(self, download: Place) -> bool:
        """Judge a download by the path that it is shared under, and by where the user has put it."""
        if not self.rules:
            return False
        places = [download]
        if is_below(download.local, self.folder):
            inside = os.path.relpath(download.local, self.folder).replace(os.sep, "/")
            places.append(Place(f"{download.label}/{inside}", download.local))
        return any(self.reason(each, False) == EXCLUDED for each in places) or self.excludes_path(
            download.local
        )

    def excludes_path(self, local: str) -> bool:
        """Say whether the last rule that names this path, or a folder above it, excludes it."""
        for rule in reversed(self.rules):
            if not rule.pattern and (local == rule.local or is_below(local, rule.local)):
                return not rule.include
        return False
