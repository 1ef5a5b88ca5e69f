"""Limits on preview tickets, with which a member checks a file's size before anything is charged for it.

A preview buys only the piece list, which proves the size. A provider of an earlier release does not know
that, and would send the whole file under it. Such an unenforced preview is therefore a download that was
never admitted, and this module keeps their number small. Its state is in memory only.
"""

from collections.abc import Collection
from typing import NamedTuple

from fairness.model.transfer import Transfer

MAX_UNENFORCED = 3  # open previews for each household, each at a different provider
BARRED_FOR = 86400.0

# A size that is this small, and this small a part of the member's balance, is admitted without a preview.
# A false one then does little harm, and a folder of photos is not slowed by a second ticket for each file.
_LARGEST_UNCHECKED = 32 << 20
_BALANCE_PARTS = 16


def is_worth_checking(size: int, balance: float) -> bool:
    return size > _LARGEST_UNCHECKED or 0 < balance < _BALANCE_PARTS * size


class _Open(NamedTuple):
    serial: int
    until: float
    run: str  # names the provider's run, with which its tickets end; empty if that is not known


class Previews:
    """Follows the unenforced previews, by downloader and then by provider."""

    def __init__(self) -> None:
        self._open: dict[str, dict[str, _Open]] = {}
        self._barred: dict[tuple[str, str], _Open] = {}  # the preview under which content was reported

    def has_room(self, household: Collection[str], provider: str, run: str, now: float) -> bool:
        """Whether a member of this household may have another unenforced preview at this provider."""
        if any((bar := self._barred.get((mate, provider))) and bar.until > now for mate in household):
            return False
        in_use = [
            other
            for mate in household
            for other, each in self._open.get(mate, {}).items()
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
        """Take in a provider's report that it sent content under a preview, and say whether to charge it.

        An honest downloader asks for no content under a preview, so one of the two members is cheating. The
        first such ticket is charged, and the two get no further previews for a day.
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
