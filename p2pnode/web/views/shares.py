"""Defines and builds the responses about this peer's own shares."""

from pydantic import BaseModel

from p2pnode.daemon import Peer
from p2pnode.web.views.text import LocalText
from protocol.paths import DOWNLOADS_LABEL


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
                )
            )
    return views
