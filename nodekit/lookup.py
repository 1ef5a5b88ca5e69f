"""Finds the member that a user means by a name, an ID or the start of an ID."""

from collections.abc import Mapping

from nodekit.errors import UserError
from protocol.names import fold

_SHORTEST_ID_PREFIX = 4


def matching_members(text: str, names: Mapping[str, str]) -> list[str]:
    """Return the IDs of the members that `text` may mean. `names` maps IDs to names."""
    if text in names:
        return [text]
    matches = [member for member, name in names.items() if name == text]
    matches = matches or [member for member, name in names.items() if fold(name) == fold(text)]
    if len(text) >= _SHORTEST_ID_PREFIX:
        matches += [member for member in names if member.startswith(text) and member not in matches]
    return matches


def find_member(text: str, names: Mapping[str, str], among: str) -> str:
    """Return the ID of the one member that `text` matches, or raise UserError.

    Anybody can take any name, so several matches are an error and none of them is chosen. `names` maps IDs to
    names, and `among` describes those members in the error message.
    """
    matches = matching_members(text, names)
    if not matches:
        raise UserError(f"no member {among} is called {text!r}")
    if len(matches) > 1:
        raise UserError(f"{text!r} fits several members; use an ID: {', '.join(sorted(matches)[:8])}")
    return matches[0]
