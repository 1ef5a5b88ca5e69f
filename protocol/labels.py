"""The names of members and networks: which are valid, and how they are spelt on the wire.

The first release checks a name with `str.isprintable`, so on Python 3.11 it refuses joiners, the tags in flags,
and every character that is newer than Unicode 14. It then drops the whole link. A name therefore travels in a
spelling without those characters, which that release stores and passes on, and which this one reads back.
"""

import re
from functools import lru_cache

from protocol.limits import MAX_NAME_BYTES
from protocol.unicode14 import is_newer

UNREADABLE_NAME = "(unreadable name)"

# The flag of a region, such as Wales, is a black flag and the region's code in invisible tag characters.
FLAG = "\U0001f3f4[\U000e0030-\U000e0039\U000e0061-\U000e007a]{3,7}\U000e007f"
# A joiner follows a character and stands beside one that is not ASCII. Anywhere else it could only hide.
_JOINER = "(?<=[^\0-\x7f])[\u200c\u200d]|(?<=[!-~])[\u200c\u200d](?=[^\0-\x7f\u200c\u200d])"
_PLANE_ENDS = "".join(chr(plane << 16 | last) for plane in range(15) for last in (0xFFFE, 0xFFFF))
# The colon, controls, format characters, every space but the plain one, surrogates, private use, noncharacters,
# and the code points that Unicode reserves for further invisible characters.
_FORBIDDEN = (
    "[:\0-\x1f\x7f-\xa0\xad\u0600-\u0605\u061c\u06dd\u070f\u0890\u0891\u08e2\u1680\u180e\u2000-\u200f"
    "\u2028-\u202f\u205f-\u206f\u3000\ud800-\uf8ff\ufdd0-\ufdef\ufeff\ufff0-\ufffb\U000110bd\U000110cd"
    "\U00013430-\U0001343f\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e00ff"
    f"\U000e01f0-\U000e0fff\U000f0000-\U0010ffff{_PLANE_ENDS}]"
)

# Variation selectors that no standard uses stand in for joiners and tags. They are as long, and as invisible.
_STAND_INS = {0x200C: 0xFE0C, 0x200D: 0xFE0D} | {tag: tag + 0x170 for tag in range(0xE0030, 0xE0080)}
_STOOD_FOR = {stand_in: code for code, stand_in in _STAND_INS.items()}
# A newer character is spelt `{1FA77}`. Where that makes a name too long, an emoji is spelt in its own four
# bytes: a currency sign and two digits of base 64.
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
    """Spell a valid name so that every release accepts it. One that then does not fit is cut short."""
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
    """Text that only looks like an escape stays as it is, so no escape can bring in a forbidden character."""
    if escape[1]:
        character = chr(int(escape[1], 16))
    else:
        high, low = map(_DIGITS.index, escape[2])
        character = chr(_EMOJI[high * len(_DIGITS) + low])
    return character if is_newer(character) and not _has_forbidden(character) else escape[0]
