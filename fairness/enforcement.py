"""When the operator lets a policy's verdict go unenforced."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fairness.standing import Waiver

if TYPE_CHECKING:
    from fairness.community import Community

WORDS: dict[Waiver, str] = {
    "exempt": "Every request of yours is served, because the operator has exempted you.",
    "observe": "Every request is served, because this network only observes contribution.",
    "idle": "Every request is served just now, because no provider's uploads are contended.",
}


def waiver(community: Community, member: str, now: float) -> Waiver | None:
    if member in community.members.exempt:
        return "exempt"
    if community.rules.enforce == "observe":
        return "observe"
    if community.rules.enforce == "busy" and now >= community.contended_until:
        return "idle"
    return None
