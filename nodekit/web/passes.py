"""Issues short-lived codes for links and command lines, where the API token would not stay secret."""

import secrets
import time
from collections.abc import Callable
from typing import Generic, TypeVar

LIFETIME = 60.0
Value = TypeVar("Value")


class OneTimeCodes(Generic[Value]):
    """Maps random codes to values. Each code can be redeemed once, within LIFETIME seconds."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._issued: dict[str, tuple[float, Value]] = {}

    def issue(self, value: Value) -> str:
        now, code = self._clock(), secrets.token_urlsafe(24)
        self._issued = {each: entry for each, entry in self._issued.items() if entry[0] > now}
        self._issued[code] = now + LIFETIME, value
        return code

    def redeem(self, code: str) -> Value | None:
        entry = self._issued.pop(code, None)
        return entry[1] if entry and entry[0] > self._clock() else None
