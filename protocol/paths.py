"""Checks and handles share paths, such as `music/jazz/take five.flac`.

A share path is only a label for a shared file. It is not the file's location on any disk.
"""

import re
from collections.abc import Iterable

from blake3 import blake3

from protocol.limits import MAX_PATH_BYTES, MAX_PATH_DEPTH

EMPTY_DIGEST = bytes(16)
# Finished downloads are shared one by one under this label, wherever they were saved.
DOWNLOADS_LABEL = "Downloaded"
_TITLE = re.compile(r"\.{3,}[^.]|\.\. ?[A-Z][a-z]* |\.\d+[:,]? (?:- )?\w")


def check_path(path: str) -> str:
    """Return `path`, or raise ValueError if it could lead out of the folder that it is saved in."""
    if len(path.encode()) > MAX_PATH_BYTES:
        raise ValueError(f"a path is longer than {MAX_PATH_BYTES} bytes")
    parts = path.split("/")
    if len(parts) > MAX_PATH_DEPTH:
        raise ValueError(f"a path is more than {MAX_PATH_DEPTH} folders deep")
    if "\0" in path or "" in parts or "." in parts or ".." in parts:
        raise ValueError("a path is absolute, or holds NUL, '.', '..' or an empty part")
    return path


def check_folder(folder: str) -> str:
    """Check a folder as `check_path` does, but allow "", which stands for all of a member's shares."""
    return check_path(folder) if folder else folder


def is_hidden(name: str) -> bool:
    """Say whether a name is that of a hidden file. Titles such as `...And Then Rain` or `.38 Special` are not."""
    return name.startswith(".") and not _TITLE.match(name)


def link_destination(path: str, target: str) -> str | None:
    """Return the share path to which the link at `path` points, judging by the names alone.

    The result is None if the target is absolute, or climbs out of the share.
    """
    parts = path.split("/")[:-1]
    if not parts or not target or target.startswith("/") or "\0" in target:
        return None
    for part in target.split("/"):
        if part == "..":
            parts.pop()
            if not parts:
                return None
        elif part not in ("", "."):
            parts.append(part)
    return "/".join(parts)


def is_download(path: str) -> bool:
    """Say whether a file or folder is among the finished downloads that a peer shares by itself."""
    return path.partition("/")[0] == DOWNLOADS_LABEL


def base_name(path: str) -> str:
    return path.rpartition("/")[2]


def paths_under(folder: str) -> tuple[str, str]:
    """Return two exclusive bounds between which every path below `folder` sorts."""
    return (f"{folder}/", f"{folder}0") if folder else ("", "\U0010ffff" * 2)


def toggle_in_digest(digest: bytes, entries: Iterable[tuple[str, str, int]]) -> bytes:
    """Return the digest of a member's shares with entries of (path, file ID, size) added or removed.

    The digest is the XOR of the entries' hashes, so adding and removing are the same operation.
    """
    value = int.from_bytes(digest)
    for path, file, size in entries:
        value ^= int.from_bytes(blake3(f"{path}\0{file}\0{size}".encode()).digest(len(digest)))
    return value.to_bytes(len(digest))
