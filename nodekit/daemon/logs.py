"""Formats the log, either as plain lines for people or as one JSON object per line for machines."""

import json
import logging
import re
from datetime import UTC, datetime

from nodekit.text import printable

# Nothing logs a secret on purpose, but a library's error may quote a request or an argument.
_SECRETS = re.compile(r"(p2pnode1-|Bearer |\btoken=|\bcode=|/saved/)[\w-]{16,}", re.IGNORECASE)


def _redacted(text: str) -> str:
    return _SECRETS.sub(r"\1[hidden]", text)


class PlainFormatter(logging.Formatter):
    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))

    def format(self, record: logging.LogRecord) -> str:
        return _redacted(super().format(record))


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": _redacted(record.getMessage()),
        }
        if record.exc_info:
            entry["exception"] = _redacted(self.formatException(record.exc_info))
        return json.dumps(entry)


def formatter(name: str) -> logging.Formatter:
    return JsonFormatter() if name == "json" else PlainFormatter()
