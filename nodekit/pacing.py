"""A token bucket, for bytes or requests."""

import threading
import time


class Pacer:
    """Safe to share between threads. A rate of 0 is no limit."""

    def __init__(self, rate: float, burst: float) -> None:
        self.rate = rate
        self._burst = burst
        self._tokens = burst
        self._counted = time.monotonic()
        self._lock = threading.Lock()

    @property
    def is_idle(self) -> bool:
        """Whether the bucket is full, so that the rate is going unused."""
        with self._lock:
            return self._tokens + (time.monotonic() - self._counted) * self.rate >= self._burst

    def delay(self, amount: float = 1) -> float:
        """Spend `amount`, and return the seconds to wait before using it."""
        with self._lock:
            if not self.rate:
                return 0.0
            now = time.monotonic()
            self._tokens = min(self._burst, self._tokens + (now - self._counted) * self.rate) - amount
            self._counted = now
            return max(-self._tokens / self.rate, 0.0)

    def set_rate(self, rate: float, burst: float) -> None:
        with self._lock:
            self.rate, self._burst, self._tokens, self._counted = rate, burst, burst, time.monotonic()
