"""Finds and names the characters in pasted text that are invisible or that look like ASCII."""

import re
import unicodedata

# Unicode classes these as letters, marks or symbols, but they are displayed as blanks.
_BLANKS = re.compile("[\u034f\u115f\u1160\u2800\u3164\ufe00-\ufe0f\uffa0]")
# Emoji and several scripts need joiners and variation selectors after their own characters.
_NEEDED = re.compile("(?<=[^\0-\x7f])[\u200c\u200d\ufe0e\ufe0f]+|\ufe0f(?=\u20e3)")
QUOTES = "‘’‚‛“”„‟«»‹›′″´ʼ＂＇"
_SIGNS = "−∕⁄∶˜∼"
_CYRILLIC_AND_GREEK_TWINS = set("АВЕІЈКМНОРЅСТХаеіјорѕсухΑΒΕΖΗΙΚΜΝΟΡΤΥΧον")


def invisible_in(text: str) -> list[str]:
    """Return the characters that are invisible, or that look like a plain space and are not one."""
    return [
        character
        for character in _NEEDED.sub("", text)
        if character not in " \t\n"
        and (unicodedata.category(character) in ("Cc", "Cf", "Zs", "Zl", "Zp") or _BLANKS.match(character))
    ]


def suspects_in(text: str) -> list[str]:
    """Return the invisible characters and then those that look like ASCII, each once.

    Cyrillic and Greek letters count only if every non-ASCII letter in the text looks like a Latin one.
    Otherwise the text is probably real Russian or Greek.
    """
    foreign = [character for character in text if not character.isascii()]
    letters = {character for character in foreign if character.isalpha()}
    twins = letters if letters <= _CYRILLIC_AND_GREEK_TWINS else set()
    alike = [
        character
        for character in foreign
        if character in twins
        or character in QUOTES + _SIGNS
        or unicodedata.category(character) == "Pd"
        or unicodedata.normalize("NFKC", character).isascii()
    ]
    return list(dict.fromkeys([*invisible_in(text), *alike]))


def named(character: str) -> str:
    """Describe a character for the user, as in "a no-break space (U+00A0)"."""
    name = unicodedata.name(
        character, "carriage return" if character == "\r" else "control character"
    ).lower()
    return f"{'an' if name[0] in 'aeiou' else 'a'} {name} (U+{ord(character):04X})"


def retyping_advice(place: str, characters: list[str]) -> str:
    return (
        f"{place} has {' and '.join(map(named, characters[:3]))}; type that part again instead of pasting it"
    )
