"""Finding the member that a user means."""

from collections.abc import Mapping

from nodekit.errors import UserError
from protocol.names import fold

_SHORTEST_ID_PREFIX = 4


def find_member(text: str, names: Mapping[str, str], among: str) -> str:
    """The ID that `text` stands for. Anybody can take any name, so an ambiguous one is never guessed at."""
    if text in names:
        return text
    matches = [member for member, name in names.items() if name == text]
    matches = matches or [member for member, name in names.items() if fold(name) == fold(text)]
    if len(text) >= _SHORTEST_ID_PREFIX:
        matches += [member for member in names if member.startswith(text) and member not in matches]
    if not matches:
        raise UserError(f"no member {among} is called {text!r}")
    if len(matches) > 1:
        raise UserError(f"{text!r} fits several members; use an ID: {', '.join(sorted(matches)[:8])}")
    return matches[0]
