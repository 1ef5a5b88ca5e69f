"""Reading what can be read of a supernode's message that speaks of many members.

One bad entry in such a message must not cost the receiver all the others, and its link as well.
"""

from typing import Any

from pydantic import ValidationError

from protocol.errors import ViolationError
from protocol.federation import Facts
from protocol.fields import decode
from protocol.labels import UNREADABLE_NAME
from protocol.messages import Bulletin, Message, Peers, QueryHit, Tickets
from protocol.trading import PartnerGrant

# For each message, the lists that make sense with an entry left out. A Listing is not here: it is one member's
# alone, and a download would take a part of it for the whole folder.
_EXPENDABLE: dict[type[Message], tuple[str, ...]] = {
    QueryHit: ("results", "providers"),
    Peers: ("peers",),
    Facts: ("facts",),
    PartnerGrant: ("sources",),
    Tickets: (),
    Bulletin: (),
}
_NAMES = ("name", "network_name")
_ROUNDS = 3  # a result that has lost its last provider goes in the second, and the third finds all valid

Place = tuple[int | str, ...]


def salvaged(kind: type[Message], payload: bytes, violation: ViolationError) -> Message:
    """Return the message with its bad names replaced and its other bad entries left out, or raise `violation`."""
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
    """Change `fields` in place, and say whether every fault could be dealt with."""
    doomed: set[Place] = set()
    for place in faults:
        entries = [place[: at + 2] for at, step in enumerate(place[:-1]) if step in expendable]
        if place and place[-1] in _NAMES:
            _at(fields, place[:-1])[place[-1]] = UNREADABLE_NAME
        elif entries:
            doomed.add(entries[-1])
        else:
            return False
    for place in sorted(doomed, reverse=True):  # from the end, so that the other places stay right
        del _at(fields, place[:-1])[place[-1]]
    return True


def _at(value: Any, place: Place) -> Any:
    for step in place:
        value = value[step]
    return value
