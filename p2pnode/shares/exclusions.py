"""Excludes parts of the shares, and includes them again.

The user names a path on this machine, a path as other members see it, or a gitignore pattern. This module
decides which is meant, changes the rules, and withdraws at once whatever they no longer share.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from nodekit.errors import UserError
from p2pnode.drives.monitor import DriveAway
from p2pnode.drives.mounts import is_below
from p2pnode.shares.choosing.rules import Rule, compiled
from p2pnode.shares.choosing.selection import EXCLUDED, HIDDEN, OWN, DownloadSelection
from p2pnode.shares.finished import Finished
from p2pnode.shares.folders import Folders, Share
from p2pnode.shares.places import Place
from p2pnode.shares.scanning.rescans import Rescans
from protocol.limits import MAX_BATCH
from protocol.paths import DOWNLOADS_LABEL

_WILDCARD = re.compile(r"[*?\[\\]")


class Target(NamedTuple):
    """What the user typed, and the absolute path that it would be if it is a path."""

    text: str
    path: Path


class Outcome(NamedTuple):
    rule: Rule
    undone: bool = False  # an exclusion was dropped, and nothing was added
    withdrawn: int = 0  # the files that are no longer shared
    still_shared: Sequence[str] = ()  # the labels of whole shares that the exclusion would have covered


def _covers(rule: Rule, share: Share) -> bool:
    """Say whether an exclusion would have left out a share's top, which only removing the share does."""
    local = share.root.local
    if not rule.pattern:
        return local == rule.local or is_below(local, rule.local)
    return rule.matches(Place(f"/{os.path.basename(local)}", local), not share.is_file)


class Exclusions:
    def __init__(self, folders: Folders, finished: Finished, rescans: Rescans) -> None:
        self._folders = folders
        self._finished = finished
        self._rescans = rescans
        self._store = rescans.context.store
        self._drives = rescans.context.drives

    @property
    def _for_downloads(self) -> DownloadSelection:
        return self._rescans.downloads.selection

    # Understanding a target

    async def path_rule(self, target: Target) -> Rule | None:
        """Return the rule that excludes the target, if that is an existing file or folder within a share."""
        places = [target.path, *self._by_label(target.text), *self._folders.by_given_name(target.path)]
        downloads = [place.local for place, _ in self._finished.places()]
        for path in places:
            local, exists = await self._locate(path)
            holds_downloads = is_below(local, self._for_downloads.folder) or any(
                each == local or is_below(each, local) for each in downloads
            )
            is_excluded = Rule(local) in self._folders.rules
            if is_excluded or (exists and (holds_downloads or self._folders.around(local))):
                return Rule(local)
        label, _, inside = target.text.rstrip("/").partition("/")
        if label == DOWNLOADS_LABEL and inside and self._store.knows(f"{label}/{inside}"):
            return Rule(label, "/" + _WILDCARD.sub(r"\\\g<0>", inside))
        return None

    async def rule_for(self, target: Target) -> Rule:
        """Return the rule that excludes the target. Raises UserError if it can match nothing that is shared."""
        text = target.text
        if not text.strip() or "\0" in text:
            raise UserError("name a file, a folder or a pattern such as '*.iso'")
        if rule := await self.path_rule(target):
            return rule
        if text.startswith("!"):
            raise UserError(
                "use 'p2pnode share include' in place of a leading !, or write \\! for a name that has one"
            )
        (local, exists), (label, _, inside) = await self._locate(target.path), text.partition("/")
        if self._folders.at(Path(local)) or (self._is_label(label) and not inside):
            raise UserError(f"{text} is a whole share; 'p2pnode share remove' stops sharing it")
        is_path = os.path.isabs(text) or text.startswith(("~/", "./", "../", f".{os.sep}", f"..{os.sep}"))
        if self._is_label(label):
            share = self._folders.by_label.get(label)
            rule = Rule(share.root.local if share else label, f"/{inside}")
        elif is_path and (around := self._folders.around(local)):
            root = around[0].root.local
            rule = Rule(root, "/" + Path(local).relative_to(root).as_posix() + "/" * text.endswith("/"))
        elif is_path and not self._is_anchored_pattern(text, exists):
            raise UserError(f"{target.path} is not in a shared folder; 'p2pnode share list' shows those")
        else:
            rule = Rule("", text)
        compiled(rule.pattern)
        return rule

    def _is_label(self, name: str) -> bool:
        return name == DOWNLOADS_LABEL or name in self._folders.by_label

    def _is_anchored_pattern(self, text: str, exists: bool) -> bool:
        """Tell `/build`, which means the top of each share, from a path that lies outside the shares."""
        first, _, rest = text.strip("/").partition("/")
        is_shared = any(self._store.knows(f"{label}/{first}") for label in self._folders.by_label)
        return text.startswith("/") and (is_shared or not (exists or rest))

    def _by_label(self, text: str) -> list[Path]:
        label, _, inside = text.partition("/")
        share = self._folders.by_label.get(label)
        return [Path(os.path.normpath(Path(share.root.local, inside)))] if share and inside else []

    async def _locate(self, path: Path) -> tuple[str, bool]:
        """Return a path without links, and whether it exists. A link within a share stands for itself."""
        try:
            local = str(await self._drives.resolve(path.parent) / path.name)
            if not self._folders.around(local):
                local = str(await self._drives.resolve(path))
            return local, await self._drives.worker(local).start(os.path.lexists, local)
        except (DriveAway, ValueError):
            return str(path), False

    # Changing the rules

    async def exclude(self, rule: Rule) -> Outcome:
        rules = self._with(rule)
        lost = await self._left_out(rules, rule)
        self._set(self._with(rule))  # the rules may have changed meanwhile
        paths, worker = [place.path for place, _ in lost], self._drives.worker()
        with self._rescans.context.storing():
            for start in range(0, len(paths), MAX_BATCH):
                await worker.start(self._store.apply, [], paths[start : start + MAX_BATCH])
        self._rescans.context.on_change()
        shares = self._folders.by_label.values()
        covered = [each.root.path for each in shares if _covers(rule, each)]
        return Outcome(rule, withdrawn=len(lost), still_shared=covered)

    async def include(self, exclusion: Rule) -> Outcome:
        """Drop the exclusion if there is one. Add the opposite rule if that is not enough."""
        inclusion, was_there = exclusion._replace(include=True), exclusion in self._folders.rules
        rules = self._without(exclusion)
        is_enough = was_there
        if not exclusion.pattern:
            worker = self._drives.worker(exclusion.local)
            try:
                is_folder = await worker.start(os.path.isdir, exclusion.local)
            except DriveAway:
                is_folder = True
            if not was_there:
                self._check_includable(exclusion.local, is_folder, [*rules, inclusion])
            is_enough = not self._reasons(exclusion.local, is_folder, rules)
        self._set(self._without(exclusion) if is_enough else self._with(inclusion))
        return Outcome(inclusion, undone=was_there and is_enough)

    def forget(self, rule: Rule) -> None:
        if rule not in self._folders.rules:
            raise UserError("there is no such rule; 'p2pnode share rules' lists them")
        self._set(self._without(rule))

    def _check_includable(self, local: str, is_folder: bool, rules: Sequence[Rule]) -> None:
        if OWN in (reasons := self._reasons(local, is_folder, rules)):
            raise UserError(f"{local} belongs to p2pnode itself, and is never shared")
        if reasons:
            root = self._folders.around(local)[0].root.local
            raise UserError(f"{local} is {HIDDEN}; 'p2pnode share add --hidden {root}' shares hidden files")

    def _reasons(self, local: str, is_folder: bool, rules: Sequence[Rule]) -> set[str]:
        """Return the reasons for which the shares around a path would leave it out."""
        shares = self._folders.around(local)
        reasons = {
            self._folders.selection(each, rules).reason(each.place_of(local), is_folder) for each in shares
        }
        return (
            (reasons - {""})
            if shares
            else {EXCLUDED}
            if self._for_downloads.with_rules(rules).excludes_path(local)
            else set()
        )

    def _without(self, rule: Rule) -> list[Rule]:
        return [each for each in self._folders.rules if each[:2] != rule[:2]]

    def _with(self, rule: Rule) -> list[Rule]:
        return [*self._without(rule), rule]

    def _set(self, rules: Sequence[Rule]) -> None:
        self._folders.set_rules(rules)
        self._rescans.select_all()

    # Finding what a rule withdraws

    async def withdrawn_by(self, rule: Rule) -> list[tuple[Place, str]]:
        """Return the place and ID of each shared file that this exclusion would leave out."""
        return await self._left_out(self._with(rule), rule)

    async def _left_out(self, rules: Sequence[Rule], new: Rule) -> list[tuple[Place, str]]:
        shares: Sequence[Share] = list(self._folders.by_label.values())
        if not new.pattern:
            shares = self._folders.around(new.local)
        tops = [
            (
                each.root.path if new.pattern else each.place_of(new.local).path,
                self._folders.selection(each, rules),
            )
            for each in shares
        ]
        for_downloads = self._for_downloads.with_rules(rules)

        def look() -> list[tuple[Place, str]]:
            lost = [
                (place, file)
                for top, selection in tops
                for place, file in self._store.present(top)
                if selection.reason(place, False)
            ]
            downloads = self._store.present(DOWNLOADS_LABEL)
            return lost + [each for each in downloads if for_downloads.excludes(each[0])]

        return await self._drives.worker().start(look)
