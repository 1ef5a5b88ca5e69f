"""Builds the member's own standing for the API, with the lines that the commands and the page show.

While no supernode is in reach, those lines give the standing's date and what holds on the mesh.
"""

import time

from nodekit.text import duration_text, size_text
from p2pnode.daemon import Peer
from p2pnode.uplink.standing import ADVICE
from protocol.messages import Standing
from protocol.records import Counters

_HELP_IN_RETURN = "a few files on trust, and more if you share files that they want"


class OwnStanding(Standing):
    owed: int
    verified: (
        bool  # whether the figures come from the signed record; a released supernode signs only counters
    )
    as_of: float | None  # while there is no supernode: when one last sent the standing, in seconds since 1970
    brief: str  # a few words that stand for `summary`
    summary: list[str]


class StandingView(OwnStanding):
    current: bool
    sequence: int
    counters: Counters


def own_standing(peer: Peer) -> OwnStanding | None:
    own = peer.own_record
    if (standing := own.standing) is None:
        return None
    is_connected = peer.uplink.connected.is_set()
    if is_connected:
        brief = f"{standing.service_probability:.0%} of requests served"
        summary = [*standing.explanation, *(ADVICE + line for line in standing.advice)]
    else:
        date = (
            time.strftime("%Y-%m-%d %H:%M", time.localtime(own.received)) if own.received else "last contact"
        )
        brief = f"Standing as of {date}"
        summary = [f"No supernode is in reach, so your standing is as of {date}.", *_meanwhile(peer)]
    return OwnStanding(
        **dict(standing),
        owed=own.figures.owed if own.figures else 0,
        verified=own.figures is not None,
        as_of=None if is_connected else own.received,
        brief=brief,
        summary=summary,
    )


def _meanwhile(peer: Peer) -> list[str]:
    """Return two sentences on what the member can download until a supernode is back."""
    if peer.mesh.mode.setting == "supernode":
        return [
            "No new download can start until one is back.",
            f"{ADVICE}Start p2pnode with the setting search.mode = auto, which uses the mesh meanwhile.",
        ]
    figures = peer.own_record.figures
    unaided = f"On the mesh, members send you {_HELP_IN_RETURN}."
    advice = f"{ADVICE}Keep sharing, and ask the operator to start a supernode."
    if figures is None or (terms := figures.mesh) is None:
        return [unaided, advice]
    if (left := peer.mesh.records.time_left(figures.signed, terms.lifetime)) <= 0:
        return [
            f"Your signed record is too old for the mesh, where members send you {_HELP_IN_RETURN}.",
            advice,
        ]
    free, limit = size_text(terms.free), size_text(terms.limit)
    if terms.probability >= 1 and terms.limit:
        amount = f"up to {limit}"
    elif terms.probability >= 0.005 and terms.limit:
        share = f"{min(terms.probability, 0.99):.0%} of files up to {limit} in all"
        amount = f"{free}, and then {share}" if terms.free else share
    elif terms.free:
        amount = f"up to {free}"
    else:
        return [unaided, advice]
    return [
        f"On the mesh, your signed record gets you {amount} from each member, for about {duration_text(left)} more.",
        f"Beyond that, or if they run an older p2pnode, members send you {_HELP_IN_RETURN}.",
    ]
