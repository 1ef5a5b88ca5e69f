"""Links to files, as magnet URIs."""

import re
from typing import NamedTuple
from urllib.parse import parse_qs, quote

from protocol.files import is_file_id
from protocol.limits import MAX_FILE_SIZE, MAX_PATH_BYTES
from protocol.paths import check_path

_MAX_LENGTH = 4 * MAX_PATH_BYTES


class Magnet(NamedTuple):
    file: str
    size: int | None = None
    name: str | None = None

    @classmethod
    def parse(cls, uri: str) -> "Magnet":
        """Raises ValueError with the cause."""
        if len(uri) > _MAX_LENGTH or not uri.lower().startswith("magnet:?"):
            raise ValueError("not a magnet link")
        fields = parse_qs(uri[len("magnet:?") :])
        files = [topic.lower().removeprefix("urn:") for topic in fields.get("xt", ())]
        file = next(filter(is_file_id, files), None)
        if file is None:
            raise ValueError("the link has no xt=urn:b3:... part, so it is not a p2pnode link")
        size, name = fields.get("xl", [""])[0], fields.get("dn", [""])[0]
        if size and not (re.fullmatch("[0-9]{1,13}", size) and int(size) <= MAX_FILE_SIZE):
            raise ValueError("the link's size (xl) is not a number of bytes up to 1 TiB")
        if name and "/" in check_path(name):
            raise ValueError("the link's name (dn) holds a folder")
        return cls(file, int(size) if size else None, name or None)

    def __str__(self) -> str:
        size = "" if self.size is None else f"&xl={self.size}"
        name = "" if self.name is None else f"&dn={quote(self.name, safe='')}"
        return f"magnet:?xt=urn:{self.file}{size}{name}"
