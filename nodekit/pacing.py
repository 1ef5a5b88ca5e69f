"""Limits the rate of bytes or requests with token buckets."""

import threading
import time


class Pacer:
    """A token bucket that threads can share. With a rate of 0, `delay` sets no limit."""

    def __init__(self, rate: float, burst: float) -> None:
        self.rate = rate
        self._burst = burst
        self._tokens = burst
        self._counted = time.monotonic()
        self._lock = threading.Lock()

    @property
    def is_idle(self) -> bool:
        """Say whether the bucket is full, which means that the rate is going unused."""
        with self._lock:
            return self._tokens + (time.monotonic() - self._counted) * self.rate >= self._burst

    def _refill(self) -> None:
        now = time.monotonic()
        self._tokens = min(self._burst, self._tokens + (now - self._counted) * self.rate)
        self._counted = now

    def delay(self, amount: float = 1) -> float:
        """Spend `amount`, and return the seconds to wait before using it."""
        with self._lock:
            if not self.rate:
                return 0.0
            self._refill()
            self._tokens -= amount
            return max(-self._tokens / self.rate, 0.0)

    def allows(self) -> bool:
        """Spend one token if there is one, and say whether there was."""
        with self._lock:
            self._refill()
            self._tokens -= (allowed := self._tokens >= 1)
            return allowed

    def set_rate(self, rate: float, burst: float) -> None:
        with self._lock:
            self.rate, self._burst, self._tokens, self._counted = rate, burst, burst, time.monotonic()


class Throttle:
    """Keeps a token bucket for each caller, so that reconnecting does not give a caller new tokens.

    Buckets that have filled up again are dropped to save memory.
    """

    def __init__(self, rate: float, burst: float) -> None:
        self.rate = rate
        self._burst = burst
        self._pacers: dict[str, Pacer] = {}
        self._swept = time.monotonic()

    def allows(self, caller: str) -> bool:
        if time.monotonic() - self._swept > self._burst / self.rate:
            self._swept = time.monotonic()
            self._pacers = {each: pacer for each, pacer in self._pacers.items() if not pacer.is_idle}
        if caller not in self._pacers:
            self._pacers[caller] = Pacer(self.rate, self._burst)
        return self._pacers[caller].allows()
