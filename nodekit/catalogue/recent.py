"""Lists the folders that were shared lately, and those that are fetched most.

A folder is listed only under a member that shared it without having fetched it, and fetches are only counted.
So the lists never show who fetched what. Each member has a few candidates, which are read again only after a
change, and a few places in the list, so that nobody can flood it.
"""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from nodekit.catalogue.folders import FOLDER_COLUMNS, FolderRow, upwards
from protocol.limits import MAX_RECENT
from protocol.messages import Recent, RecentFolder

POPULAR_FOR = 30 * 86400.0  # seconds for which a fetch counts
NEW_PLACES, POPULAR_PLACES = 3, 10  # that one member can take in each list
_SPARE = 3  # further candidates of a member, in case some are fakes or copies
_FOLDERS_READ = 300  # of one member, to find its candidates
_TOGETHER = (
    600.0  # a folder that was shared within this many seconds of the one above it is a part of that one
)


class Candidate(NamedTuple):
    folder: FolderRow
    fetchers: int


class Candidates(NamedTuple):
    new: list[Candidate]
    popular: list[Candidate]


def candidates_of(db: sqlite3.Connection, owner: int, now: float) -> Candidates:
    """Return one member's newest and most fetched folders, best first."""

    def folders(condition: str, *values: object) -> Iterator[FolderRow]:
        sql = f"SELECT {FOLDER_COLUMNS} FROM folders WHERE owner = ? AND {condition}"
        return map(FolderRow._make, db.execute(sql, (owner, *values)).fetchall())

    def wholes(
        parts: Iterable[FolderRow], belongs: Callable[[FolderRow, FolderRow], bool]
    ) -> Iterator[Candidate]:
        """Replace the folders of a game or a project by its top folder. An album, or a whole share, stays apart."""
        seen = set[str]()
        for part in parts:
            whole = part
            for path in [] if part.tags else list(upwards(part.path))[1:-1]:
                if path in seen:
                    whole = part._replace(path=path)
                    break
                whole = next((each for each in folders("path = ?", path) if belongs(part, each)), whole)
            if whole.path not in seen:
                seen.add(whole.path)
                yield Candidate(whole._replace(since=part.since, latest=part.latest), fetchers[whole.path])

    counts = db.execute(
        "SELECT path, count(*) FROM fetches WHERE owner = ? AND at > ? GROUP BY path ORDER BY 2 DESC, max(at) DESC",
        (owner, now - POPULAR_FOR),
    ).fetchall()
    fetchers = Counter(dict(counts))
    newest = folders("since > 0 ORDER BY since DESC, path LIMIT ?", _FOLDERS_READ)
    fetched = (each for path, _ in counts[:_FOLDERS_READ] for each in folders("path = ? AND originals", path))
    new = wholes(newest, lambda part, above: above.since > 0 and abs(above.since - part.since) < _TOGETHER)
    popular = wholes(fetched, lambda part, above: fetchers[above.path] >= fetchers[part.path])
    return Candidates(list(islice(new, NEW_PLACES + _SPARE)), list(islice(popular, POPULAR_PLACES + _SPARE)))


def in_order(members: Iterable[Candidates]) -> Candidates:
    """Put all members' candidates together. Of equally fetched folders, each member's first comes first."""
    members = list(members)
    new = sorted((each for some in members for each in some.new), key=lambda each: -each.folder.since)
    ranked = ((-each.fetchers, rank, each) for some in members for rank, each in enumerate(some.popular))
    return Candidates(new, [each for *_, each in sorted(ranked, key=lambda row: row[:2])])


def listed(
    candidates: Candidates,
    members: Mapping[int, str],
    name_of: Callable[[str], str | None],
    fakes: Mapping[tuple[str, str], int],
    now: float,
) -> Recent:
    """Make the lists, without the members for which `name_of` gives None, or the folders that hold `fakes`."""

    def shown(some: list[Candidate]) -> Iterator[RecentFolder]:
        for folder, fetchers in some:
            member = members[folder.owner]
            if (member, folder.path) not in fakes and (name := name_of(member)):
                yield RecentFolder.model_construct(
                    **{
                        key: getattr(folder, key)
                        for key in ("path", "content", "files", "size", "tags", "latest")
                    },
                    owner=member,
                    name=name,
                    age=max(now - folder.since, 0.0) if folder.since else None,
                    fetchers=fetchers,
                )

    return Recent(
        new=_picked(shown(candidates.new), NEW_PLACES),
        popular=_picked(shown(candidates.popular), POPULAR_PLACES),
    )


def merged_recent(answers: list[Recent], *, partial: bool) -> Recent:
    """Merge the lists of several supernodes, or of the members of the mesh.

    A folder that several have is as old as the oldest of them says, so sharing it again makes it no newer.
    """
    everything = [each for answer in answers for each in (*answer.new, *answer.popular)]
    oldest = {each.content: each for each in sorted(everything, key=lambda each: each.age or 0.0)}
    dated = (oldest[each.content] for answer in answers for each in answer.new if each.age is not None)
    ranked = [(-each.fetchers, rank, each) for answer in answers for rank, each in enumerate(answer.popular)]
    return Recent(
        new=_picked(sorted(dated, key=lambda each: each.age or 0.0), NEW_PLACES),
        popular=_picked((each for *_, each in sorted(ranked, key=lambda row: row[:2])), POPULAR_PLACES),
        partial=partial,
    )


def _picked(folders: Iterable[RecentFolder], places: int) -> list[RecentFolder]:
    picked, taken = dict[int, RecentFolder](), Counter[str]()
    for folder in folders:
        if folder.content not in picked and taken[folder.owner] < places:
            picked[folder.content] = folder
            taken[folder.owner] += 1
            if len(picked) == MAX_RECENT:
                break
    return list(picked.values())
