"""Limits preview tickets, with which a member checks a file's size before anything is charged for it.

A preview allows the member to fetch only the piece list, which proves the size. A provider that runs an
earlier release does not know this, and would send the whole file under a preview. Such an "unenforced" preview
amounts to a download that was never admitted, so this module keeps their number small. Its state is in memory
only.
"""

from collections.abc import Collection
from typing import NamedTuple

from fairness.model.transfer import Transfer

MAX_UNENFORCED = 3  # open previews for each household, each at a different provider
BARRED_FOR = 86400.0

# A file is admitted without a preview if it is at most 32 MiB and at most a sixteenth of the member's
# balance. A false size then does little harm, and a folder of photos is not slowed by a second ticket for
# each file.
_LARGEST_UNCHECKED = 32 << 20
_BALANCE_PARTS = 16


def is_worth_checking(size: int, balance: float) -> bool:
    return size > _LARGEST_UNCHECKED or 0 < balance < _BALANCE_PARTS * size


class _Open(NamedTuple):
    serial: int
    until: float
    # Identifies the provider's current run, since its tickets end when it restarts; empty if unknown.
    run: str


class Previews:
    """Tracks the unenforced previews, by downloader and then by provider."""

    def __init__(self) -> None:
        self._open: dict[str, dict[str, _Open]] = {}
        # By downloader and provider: the preview under which the provider reported sending content.
        self._barred: dict[tuple[str, str], _Open] = {}

    def has_room(self, household: Collection[str], provider: str, run: str, now: float) -> bool:
        """Say whether a member of this household may have another unenforced preview at this provider."""
        if any((bar := self._barred.get((member, provider))) and bar.until > now for member in household):
            return False
        in_use = [
            other
            for member in household
            for other, each in self._open.get(member, {}).items()
            if each.until > now and (other != provider or each.run in (run, ""))
        ]
        return provider not in in_use and len(in_use) < MAX_UNENFORCED

    def open(self, transfer: Transfer, until: float, run: str = "") -> None:
        self._open.setdefault(transfer.downloader, {})[transfer.provider] = _Open(transfer.serial, until, run)

    def close(self, transfer: Transfer) -> None:
        previews = self._open.get(transfer.downloader, {})
        if transfer.provider in previews and previews[transfer.provider].serial == transfer.serial:
            del previews[transfer.provider]

    def believes(self, transfer: Transfer, now: float) -> bool:
        """Note a provider's report that it sent content under a preview, and say whether to charge the bytes.

        An honest downloader asks for no content under a preview, so one of the two members is cheating. Only
        the first such ticket is charged, and the pair gets no further unenforced previews for a day.
        """
        pair = transfer.downloader, transfer.provider
        if pair not in self._barred or self._barred[pair].until <= now:
            self._barred[pair] = _Open(transfer.serial, now + BARRED_FOR, "")
        return self._barred[pair].serial == transfer.serial

    def expire(self, now: float) -> None:
        self._barred = {pair: bar for pair, bar in self._barred.items() if bar.until > now}
        self._open = {
            member: live
            for member, previews in self._open.items()
            if (live := {provider: each for provider, each in previews.items() if each.until > now})
        }
