"""Defines and builds the responses about this peer's own shares."""

import hashlib

from pydantic import BaseModel

from nodekit.text import counted
from p2pnode.daemon import Peer
from p2pnode.shares.choosing.rules import Rule
from p2pnode.shares.exclusions import Outcome
from p2pnode.web.views.text import LocalText
from protocol.paths import DOWNLOADS_LABEL, base_name, is_hidden

_SHARES_NAMED = 10


class ShareView(BaseModel):
    name: str
    path: LocalText | None
    offline: bool
    problem: LocalText  # why it is offline
    scanning: bool
    files: int
    size: int
    skipped: dict[str, int]
    hidden: bool  # whether hidden files are shared
    is_file: bool  # whether the share is a single file


class RuleView(BaseModel):
    id: str
    include: bool
    path: LocalText | None  # the path that the rule names, or the place to which its pattern is confined
    pattern: LocalText | None
    text: LocalText


class RuleChange(BaseModel):
    rule: RuleView
    withdrawn: int  # the files that are no longer shared
    message: LocalText


def rule(rule: Rule) -> RuleView:
    place = f"in {rule.local}" if rule.local else "in every share"
    return RuleView(
        id=hashlib.sha256(ascii(rule).encode()).hexdigest()[:16],
        include=rule.include,
        path=rule.local or None,
        pattern=rule.pattern or None,
        text=f"'{rule.pattern}' {place}" if rule.pattern else rule.local,
    )


def change(outcome: Outcome) -> RuleChange:
    view = rule(outcome.rule)
    if outcome.undone:
        message = f"No longer excluding {view.text}."
    elif view.include:
        message = f"Including {view.text}."
        if view.pattern and is_hidden(base_name(view.pattern.rstrip("/"))):
            message += " Hidden files are shared only from a folder that was added with --hidden."
    elif outcome.withdrawn:
        message = f"Excluded {view.text}, which stops the sharing of {counted(outcome.withdrawn, 'file')}."
    else:
        message = f"Excluded {view.text}. That matches no file that is shared at present."
    if view.include and view.pattern and not outcome.undone:
        message += " A pattern does not reach into a folder that is left out."
    for label in outcome.still_shared[:_SHARES_NAMED]:
        message += f" The share {label} stays, until you stop it with 'p2pnode share remove'."
    return RuleChange(rule=view, withdrawn=outcome.withdrawn, message=message)


def shares(peer: Peer) -> list[ShareView]:
    library, views = peer.library, []
    for label in [*library.folders.by_label, DOWNLOADS_LABEL]:
        share, (files, size) = library.folders.by_label.get(label), library.totals(label)
        scans = library.rescans.shares.get(label)
        if share or files:
            views.append(
                ShareView(
                    name=label,
                    path=share.root.local if share else None,
                    offline=bool(share and share.offline),
                    problem=share.problem if share else "",
                    scanning=(scans or library.rescans.downloads).busy,
                    files=files,
                    size=size,
                    skipped=scans.skipped() if scans else {},
                    hidden=bool(share and share.hidden),
                    is_file=bool(share and share.is_file),
                )
            )
    return views
