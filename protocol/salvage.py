"""Recovers the valid parts of a supernode's message that has entries from many members.

Without this, one bad entry would make the receiver lose all the other entries and close the link.
"""

from typing import Any

from pydantic import ValidationError

from protocol.errors import ViolationError
from protocol.federation import Facts
from protocol.fields import decode
from protocol.labels import UNREADABLE_NAME
from protocol.messages import Bulletin, Message, Peers, QueryHit, Recent, Tickets
from protocol.trading import PartnerGrant

# For each message that can be salvaged, the lists that are still useful with an entry left out. Listing is
# not included: it comes from one member, and a download would mistake a partial listing for the whole folder.
_EXPENDABLE: dict[type[Message], tuple[str, ...]] = {
    QueryHit: ("results", "folders", "providers"),
    Recent: ("new", "popular"),
    Peers: ("peers",),
    Facts: ("facts",),
    PartnerGrant: ("sources",),
    Tickets: (),
    Bulletin: (),
}
_NAMES = ("name", "network_name")
# Round one drops bad entries, round two drops results that have lost their last provider, and round three
# finds the message valid.
_ROUNDS = 3

Place = tuple[int | str, ...]


def salvaged(kind: type[Message], payload: bytes, violation: ViolationError) -> Message:
    """Return the message with bad names replaced and other bad entries left out, or else raise `violation`."""
    if kind not in _EXPENDABLE or not isinstance(violation.__cause__, ValidationError):
        raise violation
    fields = decode(payload)
    for _ in range(_ROUNDS):
        try:
            message = kind.model_validate(fields)
        except ValidationError as error:
            if not _mend(fields, [each["loc"] for each in error.errors()], _EXPENDABLE[kind]):
                break
        else:
            return message.model_copy(update={"partial": True}) if kind is QueryHit else message
    raise violation


def _mend(fields: object, faults: list[Place], expendable: tuple[str, ...]) -> bool:
    """Replace or remove the invalid values in `fields`, in place, and say whether that covered every fault."""
    to_remove: set[Place] = set()
    for place in faults:
        entries = [place[: at + 2] for at, step in enumerate(place[:-1]) if step in expendable]
        if place and place[-1] in _NAMES:
            _at(fields, place[:-1])[place[-1]] = UNREADABLE_NAME
        elif entries:
            to_remove.add(entries[-1])
        else:
            return False
    for place in sorted(to_remove, reverse=True):  # last first, so that the other indices stay valid
        del _at(fields, place[:-1])[place[-1]]
    return True


def _at(value: Any, place: Place) -> Any:
    for step in place:
        value = value[step]
    return value
