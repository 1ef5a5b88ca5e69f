"""Checks the names of members and networks, and converts them to and from their spelling on the wire.

The first release checks a name with `str.isprintable`. On Python 3.11 it therefore refuses zero-width
joiners, the tag characters in flags, and every character that is newer than Unicode 14, and it then drops the
whole link. So a name is sent in a spelling without those characters. The first release stores that spelling
and passes it on unchanged, and this release converts it back to the real name.
"""

import re
from functools import lru_cache

from protocol.limits import MAX_NAME_BYTES
from protocol.unicode14 import is_newer

UNREADABLE_NAME = "(unreadable name)"

# The flag of a region, such as Wales, is a black flag and the region's code in invisible tag characters.
FLAG = "\U0001f3f4[\U000e0030-\U000e0039\U000e0061-\U000e007a]{3,7}\U000e007f"
# A joiner is allowed only after another character, and next to one that is not ASCII. Anywhere else its only
# use would be to make two different names look the same.
_JOINER = "(?<=[^\0-\x7f])[\u200c\u200d]|(?<=[!-~])[\u200c\u200d](?=[^\0-\x7f\u200c\u200d])"
_PLANE_ENDS = "".join(chr(plane << 16 | last) for plane in range(15) for last in (0xFFFE, 0xFFFF))
# A name may not contain a colon, control or format characters, any space but the plain one, surrogates,
# private-use characters, noncharacters, or the code points that Unicode reserves for further invisible
# characters.
_FORBIDDEN = (
    "[:\0-\x1f\x7f-\xa0\xad\u0600-\u0605\u061c\u06dd\u070f\u0890\u0891\u08e2\u1680\u180e\u2000-\u200f"
    "\u2028-\u202f\u205f-\u206f\u3000\ud800-\uf8ff\ufdd0-\ufdef\ufeff\ufff0-\ufffb\U000110bd\U000110cd"
    "\U00013430-\U0001343f\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e00ff"
    f"\U000e01f0-\U000e0fff\U000f0000-\U0010ffff{_PLANE_ENDS}]"
)

# On the wire, joiners and tags are replaced by variation selectors that no standard uses. These take the same
# number of bytes, and are also invisible.
_STAND_INS = {0x200C: 0xFE0C, 0x200D: 0xFE0D} | {tag: tag + 0x170 for tag in range(0xE0030, 0xE0080)}
_STOOD_FOR = {stand_in: code for code, stand_in in _STAND_INS.items()}
# A character that is newer than Unicode 14 is spelt like `{1FA77}`. If that makes the name too long, each
# such emoji is instead spelt as a currency sign and two digits of base 64, which take four bytes as the emoji
# does.
_ESCAPE = r"\{(10[0-9A-F]{4}|[0-9A-F]{4,5})\}|¤([A-Za-z0-9_-]{2})"
_DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
_EMOJI = range(0x1F000, 0x20000)


def check_name(name: str) -> str:
    """Return a valid name, or raise ValueError. A name has no colon because `PEER:FOLDER` splits there."""
    if not 0 < len(name.encode(errors="replace")) <= MAX_NAME_BYTES or name != name.strip():
        raise ValueError(f"a name has 1 to {MAX_NAME_BYTES} bytes, with no space at either end")
    if (":" in name or not name.isprintable()) if name.isascii() else _has_forbidden(name):
        raise ValueError("a name holds no colon and no control character")
    return name


@lru_cache(4096)
def _has_forbidden(name: str) -> bool:
    return bool(re.search(_FORBIDDEN, re.sub(f"{FLAG}|{_JOINER}", "", name)))


def wire_name(name: str) -> str:
    """Spell a valid name so that every release accepts it, and shorten it if it no longer fits."""
    return name if name.isascii() else _spelt(name)


@lru_cache(4096)
def _spelt(name: str) -> str:
    plain = name.translate(_STAND_INS)
    for briefly in (False, True):
        spelt = "".join(_escaped(each, briefly) if is_newer(each) else each for each in plain)
        if len(spelt.encode()) <= MAX_NAME_BYTES:
            return spelt
    return _spelt(name.removesuffix("…")[:-1] + "…")


def _escaped(character: str, briefly: bool) -> str:
    if briefly and ord(character) in _EMOJI:
        high, low = divmod(ord(character) - _EMOJI.start, len(_DIGITS))
        return f"¤{_DIGITS[high]}{_DIGITS[low]}"
    return f"{{{ord(character):04X}}}"


def real_name(spelt: str) -> str:
    """Check a name in any spelling, and return the name that it stands for. Raises ValueError."""
    check_name(spelt)
    return spelt if spelt.isascii() and "{" not in spelt else _read(spelt)


@lru_cache(4096)
def _read(spelt: str) -> str:
    name = re.sub(_ESCAPE, _unescaped, spelt)
    joined = name.translate(_STOOD_FOR)
    return name if _has_forbidden(joined) else joined


def _unescaped(escape: re.Match[str]) -> str:
    """Return the character that an escape stands for, or the text itself if it only looks like an escape.

    Only allowed characters that are newer than Unicode 14 are decoded, so no escape can bring in a forbidden
    one.
    """
    if escape[1]:
        character = chr(int(escape[1], 16))
    else:
        high, low = map(_DIGITS.index, escape[2])
        character = chr(_EMOJI[high * len(_DIGITS) + low])
    return character if is_newer(character) and not _has_forbidden(character) else escape[0]
