"""Reads and writes links to files, which are magnet URIs."""

import re
from collections import defaultdict
from typing import NamedTuple
from urllib.parse import quote, unquote, unquote_plus

from protocol.files import is_file_id
from protocol.limits import MAX_FILE_SIZE, MAX_PATH_BYTES
from protocol.paths import check_path

_MAX_LENGTH = 4 * MAX_PATH_BYTES
_SCHEME = re.compile(r"magnet:(?://)?\?", re.IGNORECASE)
_ENCODED_WHOLE = re.compile(r"magnet(?:%3A(?:%3F|\?)|:%3F|:\?[^=]*$)", re.IGNORECASE)
# Mail and chat programs break long lines, and put invisible marks around and inside links.
_INSERTED = re.compile("[\r\n]+[ \t>]*|[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_SHELL_ESCAPE = re.compile(r"\\([?=&])")
_MARKDOWN = re.compile(r"\[.*?\]\((.*)\)[.,]?")
_CLOSERS = dict(zip("<([\"'`“‘„«", ">)]\"'`”’“»", strict=True))
# A page's source has "&amp;" for "&", and some programs separate parameters with ";".
_SEPARATOR = re.compile(r"&(?:amp;|#0*38;)*|;(?=(?:xt|xl|dn)[.=])", re.IGNORECASE)
_PARAMETER = re.compile(r"\s*(xt|xl|dn)(?:\.0*(\w+))?=(.+)", re.IGNORECASE)
_PUNCTUATION = ".,;!)>/#"  # what the surrounding sentence or a browser may add to a link's end


class Magnet(NamedTuple):
    file: str
    size: int | None = None
    name: str | None = None

    @staticmethod
    def looks_like_one(text: str) -> bool:
        """Say whether the text is meant as a link, even if the link is faulty."""
        return bool(_SCHEME.match(_unwrapped(text[:_MAX_LENGTH])))

    @classmethod
    def parse(cls, uri: str) -> "Magnet":
        """Read a link to one file. Raise a ValueError that says why if it is faulty or names several files."""
        if len(uri) > _MAX_LENGTH:
            raise ValueError(f"the link is longer than {_MAX_LENGTH} characters")
        if not _SCHEME.match(text := _unwrapped(uri)):
            raise ValueError("not a magnet link")
        files: dict[str, Magnet] = {}
        for query in _SCHEME.split(text)[1:]:  # several links may have been pasted at once
            for link in _links(query.rstrip()):
                earlier = files.get(link.file, link)
                size = link.size if earlier.size is None else earlier.size
                if link.size not in (None, size):
                    raise ValueError("the link gives two sizes (xl) for one file")
                files[link.file] = cls(link.file, size, earlier.name or link.name)
        if not files:
            raise ValueError("the link has no xt=urn:b3:... part, so it is not a p2pnode link")
        if len(files) > 1:
            each = "\n".join(map(str, files.values()))
            raise ValueError(f"the link names {len(files)} files; give one of these at a time:\n{each}")
        return files.popitem()[1]

    def __str__(self) -> str:
        size = "" if self.size is None else f"&xl={self.size}"
        name = "" if self.name is None else f"&dn={quote(self.name, safe='')}"
        return f"magnet:?xt=urn:{self.file}{size}{name}"


def _unwrapped(text: str) -> str:
    """Undo what mail, chat, web pages and shells do to a link."""
    text = _INSERTED.sub("", text).strip()
    if markdown := _MARKDOWN.fullmatch(text):
        text = markdown[1]
    while text[:1] in _CLOSERS:
        inner, closer, after = text[1:].rpartition(_CLOSERS[text[0]])
        text = (inner if closer and not after.strip(_PUNCTUATION) else text[1:]).strip()
    if text.lower().startswith("magnet:\\?"):
        text = _SHELL_ESCAPE.sub(r"\1", text)
    return unquote(text) if _ENCODED_WHOLE.match(text) else text


def _links(query: str) -> list[Magnet]:
    """Return the p2pnode files that one link names. `xl.1` and `dn.1` describe the file in `xt.1`, and so on."""
    values = defaultdict[tuple[str, str], list[str]](list)  # by key and number
    for part in _SEPARATOR.split(query):
        if match := _PARAMETER.fullmatch(part):
            values[match[1].lower(), match[2] or ""].append(unquote_plus(match[3]))
    groups = {number: _file_ids(topics) for (key, number), topics in values.items() if key == "xt"}
    is_one_file = len({file for files in groups.values() for file in files}) == 1

    links = []
    for number, files in groups.items():
        sizes, names = values["xl", number], values["dn", number]
        if is_one_file and "" not in groups:  # an unnumbered size or name must then belong to this file
            sizes, names = sizes or values["xl", ""], names or values["dn", ""]
        for index, file in enumerate(files):
            size, name = (_value_for(given, index, len(files)) for given in (sizes, names))
            links.append(Magnet(file, _size(size), _name(name)))
    return links


def _value_for(values: list[str], index: int, files: int) -> str:
    """Return the size or name of the file at `index`, among `files` files that share a parameter number.

    Values are matched to the files in order. If several files do not have exactly one each, the result is "".
    """
    return values[index] if values and files in (1, len(values)) else ""


def _file_ids(topics: list[str]) -> list[str]:
    """Return the file IDs among a link's `xt` values. Other values, such as BitTorrent hashes, are skipped."""
    plain = ("".join(topic.lower().split()).rstrip(_PUNCTUATION).removeprefix("urn:") for topic in topics)
    files = [topic for topic in dict.fromkeys(plain) if topic.startswith("b3:")]
    if not all(map(is_file_id, files)):
        raise ValueError("a file ID in the link (xt) is not b3: and 64 hex digits; copy the whole link again")
    return files


def _size(text: str) -> int | None:
    if not text:
        return None
    digits = text.strip().rstrip(_PUNCTUATION)
    if not (re.fullmatch("[0-9]{1,13}", digits) and int(digits) <= MAX_FILE_SIZE):
        raise ValueError("the link's size (xl) is not a number of bytes up to 1 TiB")
    return int(digits)


def _name(text: str) -> str | None:
    if text and "/" in check_path(text):
        raise ValueError("the link's name (dn) holds a folder")
    return text or None
