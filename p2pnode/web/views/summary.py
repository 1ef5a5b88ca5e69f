"""Tells the user how a finished download differs from what its owner has, in figures and in sentences."""

import os
from collections.abc import Iterator

from pydantic import BaseModel

from nodekit.text import counted, size_text
from p2pnode.downloads.folders import old_versions
from p2pnode.downloads.jobs import Finding, Job
from p2pnode.web.views.text import LocalText

_NAMES_SHOWN = 5
# What each finding means. The text is followed by the number of entries, and some of their names.
_MEANINGS: dict[Finding, str] = {
    "edited": "Your own versions were left alone",
    "beside": "Saved under a numbered name, because the name was taken",
    "own": "Added by you, and left alone",
    "removed": "Removed or no longer shared by the owner, and still here",
    "pruned": "Removed or no longer shared by the owner, and moved to the old versions",
    "unmoved": "Not pruned, because the drive did not let them be moved",
    "unreadable": "Kept as they were, because the owner's side cannot read all of their folder",
    "held_back": "Executable at the owner's, and held back here",
    "outside_links": "Links that were not made, because they lead out of the folder",
    "unmade": "Links or folders that could not be made, because the drive refused or the name was taken",
    "unmarked": "The drive did not take the date or the executable bit",
}


class OldVersions(BaseModel):
    """The folder that holds a destination's replaced and pruned files, and their total size."""

    path: LocalText
    size: int


class Summary(BaseModel):
    """What a download came to. `findings` counts entries by what is special about them; `lines` says it all."""

    folders: list[LocalText]
    added: int
    replaced: int
    unchanged: int
    left_out: int  # entries that the owner's side does not share
    findings: dict[str, int]
    old_versions: OldVersions | None
    lines: list[LocalText]


def summary(job: Job) -> Summary | None:
    """Return the summary of a job that has ended, or None."""
    if job.state not in ("done", "failed"):
        return None
    details, outcomes = job.details, job.outcomes
    kept = os.path.join(job.destination, old_versions.FOLDER)
    return Summary(
        folders=list(details.roots.values()),
        added=outcomes.get("added", 0) + outcomes.get("beside", 0) + outcomes.get("", 0),
        replaced=outcomes.get("replaced", 0),
        unchanged=outcomes.get("unchanged", 0),
        left_out=details.left_out,
        findings={**details.counts},
        old_versions=OldVersions(path=kept, size=details.old_size) if details.old_size else None,
        lines=list(_lines(job, kept)),
    )


def _lines(job: Job, kept: str) -> Iterator[str]:
    details, outcomes = job.details, job.outcomes
    if details.roots and (outcomes.get("replaced") or outcomes.get("unchanged")):
        new = outcomes.get("added", 0) + outcomes.get("beside", 0)
        yield (
            f"{counted(new, 'new file')}, {outcomes.get('replaced', 0):,} replaced, "
            f"and {outcomes.get('unchanged', 0):,} already up to date."
        )
    for finding, meaning in _MEANINGS.items():
        if count := details.counts.get(finding):
            names = [
                os.path.relpath(local, job.destination) for local in details.named[finding][:_NAMES_SHOWN]
            ]
            more = f" and {count - len(names):,} more" if count > len(names) else ""
            yield f"{meaning} ({count:,}): {', '.join(names)}{more}."
    if details.left_out:
        entries = "1 entry" if details.left_out == 1 else f"{details.left_out:,} entries"
        writing = f" {details.unsettled:,} of them were still being written." if details.unsettled else ""
        yield f"The owner's side left out {entries}, such as hidden or excluded files.{writing}"
    if details.old_size and details.old_versions:
        latest = os.path.basename(details.old_versions)
        yield f'Old versions are kept in {kept} ({size_text(details.old_size)}), these under "{latest}".'
    if details.owner_away:
        yield "The owner is offline, so this is the folder as it was when the owner left."
    if details.lacks_details:
        yield (
            "The owner or its supernode runs an earlier release, so dates, links, empty folders and executable "
            "bits did not come along, and it is not known what was left out."
        )
