"""Holds the upload and download rate limits, which can be changed while the peer runs."""

from collections.abc import Callable, Mapping

from nodekit.pacing import Pacer
from nodekit.storage.home import Remembered
from p2pnode.settings import TransferSettings

_BURST = 0.1  # a burst may be this many seconds' worth of the limit


class Limits:
    """The two rate limits. A changed limit also applies after a restart, unless a setting overrides it."""

    def __init__(self, remembered: Remembered, settings: TransferSettings) -> None:
        self.on_change: Callable[[Mapping[str, int]], object] = bool
        self._remembered = remembered
        self.upload, self.download = Pacer(0, 0), Pacer(0, 0)
        self._pacers = {"upload_limit": self.upload, "download_limit": self.download}
        for key in self._pacers:
            given = key in settings.model_fields_set
            self._apply(key, getattr(settings, key) if given else remembered.get(key, 0))

    def change(self, **rates: int) -> None:
        self.apply(**rates)
        self.on_change(rates)

    def apply(self, **rates: int) -> None:
        self._remembered.note(**rates)
        for key, rate in rates.items():
            self._apply(key, rate)

    def _apply(self, key: str, rate: int) -> None:
        self._pacers[key].set_rate(rate, rate * _BURST)
