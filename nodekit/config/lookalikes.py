"""Naming the characters that come with pasted text and cannot be seen, or that pass for ASCII."""

import re
import unicodedata

# Unicode files these as letters, marks or symbols, but they show nothing.
_BLANKS = re.compile("[\u034f\u115f\u1160\u2800\u3164\ufe00-\ufe0f\uffa0]")
# Emoji and several scripts need joiners and variation selectors after their own characters.
_NEEDED = re.compile("(?<=[^\0-\x7f])[\u200c\u200d\ufe0e\ufe0f]+|\ufe0f(?=\u20e3)")
QUOTES = "‘’‚‛“”„‟«»‹›′″´ʼ＂＇"
_SIGNS = "−∕⁄∶˜∼"
_CYRILLIC_AND_GREEK_TWINS = set("АВЕІЈКМНОРЅСТХаеіјорѕсухΑΒΕΖΗΙΚΜΝΟΡΤΥΧον")


def invisible_in(text: str) -> list[str]:
    """The characters that show as nothing, or as a space although they are not one."""
    return [
        character
        for character in _NEEDED.sub("", text)
        if character not in " \t\n"
        and (unicodedata.category(character) in ("Cc", "Cf", "Zs", "Zl", "Zp") or _BLANKS.match(character))
    ]


def suspects_in(text: str) -> list[str]:
    """The invisible characters, then those that look like ASCII, each once.

    Letters count only if the text has no other letters of their kind, since it is then not Russian or Greek.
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
    """For example, "a no-break space (U+00A0)"."""
    name = unicodedata.name(
        character, "carriage return" if character == "\r" else "control character"
    ).lower()
    return f"{'an' if name[0] in 'aeiou' else 'a'} {name} (U+{ord(character):04X})"


def retyping_advice(place: str, characters: list[str]) -> str:
    return (
        f"{place} has {' and '.join(map(named, characters[:3]))}; type that part again instead of pasting it"
    )
