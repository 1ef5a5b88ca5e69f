"""Which requests cost a draw.

A search or a browse draws. The latest one that was served pays for one download from it: a file of the
results, or the first GiB of the folder. Any other file, or further GiB of a folder, draws anew. An
admitted file runs to its end. Where credit is kept, a draw pays for nothing once the credit has run out.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

from fairness import enforcement
from fairness.community import Community
from fairness.settlement import settle
from fairness.standing import Decision
from fairness.transfer import AdmissionKey, Transfer, Verdict

FOLDER_BYTES_PER_DRAW = 1 << 30
OPEN_FOLDERS = 16  # folders that one member can page through, or download from, on earlier draws
ADMISSION_LIFETIME = 7 * 86400.0  # an interrupted download resumes without a draw for this long

Folder = tuple[str, str]  # owner, path

PREPAID = Decision(True, "prepaid")


@dataclass(slots=True)
class Admission:
    """A file that a member may go on asking tickets for."""

    remaining: int
    expires: float
    released: bool = False


@dataclass(slots=True)
class _Prepaid:
    """What a member's earlier draws still pay for."""

    found: frozenset[str] = frozenset()
    browsed: Folder | None = None
    paging: dict[Folder, int] = field(default_factory=dict)
    folder_bytes: dict[Folder, int] = field(default_factory=dict)


class _Counts(NamedTuple):
    received: int
    useful: int  # a corrupt provider must not use up the downloader's admission
    unreceipted: int


class Gate:
    """Stands between members' requests and their community. Whoever stores admissions drains `changed`."""

    def __init__(self, community: Community, rng: Random, ticket_lifetime: float = 0.0) -> None:
        """`ticket_lifetime` is how long providers take a ticket that makes no progress."""
        self.community = community
        self.admissions: dict[AdmissionKey, Admission] = {}
        self.changed: set[AdmissionKey] = set()
        self.folder_bytes_per_draw = FOLDER_BYTES_PER_DRAW
        self._prepaid: defaultdict[str, _Prepaid] = defaultdict(_Prepaid)
        self._rng = rng
        self._ticket_lifetime = ticket_lifetime

    def search(self, member: str, now: float) -> Decision:
        return self.community.draw(member, now, self._rng)

    def found(self, member: str, files: Iterable[str], providers: Iterable[str]) -> None:
        """A served search listed these files and providers."""
        prepaid = self._prepaid[member]
        prepaid.found, prepaid.browsed = frozenset(files), None
        self.community.credit_search(providers)

    def browse(self, member: str, folder: Folder, now: float, *, later_page: bool = False) -> Decision:
        prepaid = self._prepaid[member]
        if later_page and folder in prepaid.paging:
            return PREPAID
        decision = self.community.draw(member, now, self._rng)
        if decision.served:
            prepaid.found, prepaid.browsed = frozenset(), folder
            _keep_latest(prepaid.paging, folder, 0)
        return decision

    def searched_for(self, member: str, file: str) -> bool:
        """Whether the member's latest search would pay for this file."""
        return file in self._prepaid[member].found

    def would_overdraw(self, member: str, size: int, now: float) -> bool:
        """Whether credit would run out part of the way. Files must then be decided one by one, not as a bundle."""
        community = self.community
        is_limited = community.policy.keeps_credit and not enforcement.waiver(community, member, now)
        return is_limited and 0 < community.policy.balance(community, member, now) < size

    def admit(self, member: str, file: str, size: int, now: float, folder: Folder | None = None) -> Decision:
        """Decide a download. The caller has checked that the file is in `folder`, if one is given."""
        key = member, file, size
        earlier = self.admissions.get(key)
        decision = PREPAID if earlier and not earlier.released else self._pay(member, file, size, now, folder)
        if decision.served:
            remaining = earlier.remaining if earlier else size
            self._replace(key, Admission(remaining, now + ADMISSION_LIFETIME))
        return decision

    def _pay(self, member: str, file: str, size: int, now: float, folder: Folder | None) -> Decision:
        prepaid, decision = self._prepaid[member], PREPAID
        if self.community.policy.keeps_credit and not self.community.service_probability(member, now):
            return self.community.draw(member, now, self._rng)
        if folder is None:
            if file not in prepaid.found:
                return self.community.draw(member, now, self._rng)
            prepaid.found = frozenset()
            return decision
        left = prepaid.folder_bytes.get(folder, 0)
        if prepaid.browsed == folder:
            prepaid.browsed, left = None, self.folder_bytes_per_draw
        elif left <= 0:
            decision, left = self.community.draw(member, now, self._rng), self.folder_bytes_per_draw
        if decision.served:
            _keep_latest(prepaid.folder_bytes, folder, left - size)
        return decision

    def issue(
        self, downloader: str, provider: str, file: str, size: int, now: float, serial: int = 0
    ) -> Transfer:
        """A ticket for an admitted file."""
        transfer = Transfer(downloader, provider, file, size, serial=serial)
        self._keep_open(transfer, now)
        return transfer

    def resume(self, member: str, recent: Sequence[tuple[float, Transfer]]) -> None:
        """Take over a member's downloads, given its transfers that were booked lately, and when."""
        escrow = self.community.escrow
        escrow.forget(member)
        for touched, transfer in recent:
            if transfer.received < transfer.size and not transfer.closed:
                self._keep_open(transfer, touched)
        for _, transfer in recent:
            if escrow.has_tickets(transfer.key):
                escrow.add(transfer, transfer.received, transfer.unreceipted)

    def receipt(self, transfer: Transfer, received: int, sent: int, now: float) -> None:
        """The provider's report. A higher receipt keeps the ticket alive, here as at the provider."""
        if min(received, transfer.size) > transfer.signed:
            transfer.signed = min(received, transfer.size)
            self._keep_open(transfer, now)
        before = _counts(transfer)
        self.community.receipt(transfer, received, sent, now)
        self._arrived(transfer, before, now)

    def feedback(
        self,
        transfer: Transfer,
        verdict: Verdict,
        received: int,
        now: float,
        revision: int = 1,
        *,
        fake: bool = False,
        marked: Sequence[str] = (),
        vouched: Sequence[str] = (),
    ) -> None:
        before = _counts(transfer)
        self.community.feedback(
            transfer, verdict, received, now, revision, fake=fake, marked=marked, vouched=vouched
        )
        self._arrived(transfer, before, now)

    def close(self, transfer: Transfer, now: float) -> None:
        """The provider will send nothing more under this ticket."""
        transfer.closed = True
        self.community.escrow.close(transfer)
        self.end_if_released(transfer.key, now)

    def _keep_open(self, transfer: Transfer, now: float) -> None:
        if self.community.policy.keeps_credit:
            self.community.escrow.open(transfer, now + self._ticket_lifetime)

    def _arrived(self, transfer: Transfer, before: _Counts, now: float) -> None:
        after = _counts(transfer)
        if (size := after.useful - before.useful) > 0 and (old := self.admissions.get(transfer.key)):
            left = old.remaining - size
            self._replace(transfer.key, Admission(left, old.expires, old.released) if left > 0 else None)
        if self.community.policy.keeps_credit:
            escrow = self.community.escrow
            escrow.add(transfer, after.received - before.received, after.unreceipted - before.unreceipted)
            if transfer.received == transfer.size:
                escrow.close(transfer)
            self._pay_if_over(transfer.key, now)

    def _pay_if_over(self, key: AdmissionKey, now: float) -> None:
        community, member = self.community, key[0]
        if key not in self.admissions and not community.escrow.has_tickets(key):
            if unreceipted := community.escrow.release(key):
                community.credit.write_off(member, unreceipted, now)
            settle(community, member, now)

    def release(self, member: str, file: str, size: int, expires: float) -> None:
        """The member wants no more of a file. It counts as promised until `expires`, while its tickets still work."""
        key = member, file, size
        if old := self.admissions.get(key):
            self._replace(key, Admission(old.remaining, min(expires, old.expires), released=True))

    def end_if_released(self, key: AdmissionKey, now: float) -> None:
        """Where tickets are followed, a released file need not wait any longer than the last of them."""
        admission, community = self.admissions.get(key), self.community
        is_idle = community.policy.keeps_credit and not community.escrow.has_tickets(key)
        if admission and admission.released and is_idle:
            self._replace(key, None)
        self._pay_if_over(key, now)

    def expire(self, now: float) -> None:
        escrow = self.community.escrow
        idle = escrow.expire(now)
        for key in [key for key, admission in self.admissions.items() if admission.expires <= now]:
            if not escrow.has_tickets(key):
                self._replace(key, None)
        for key in idle:
            self._pay_if_over(key, now)

    def _replace(self, key: AdmissionKey, new: Admission | None) -> None:
        self.restore(key, new)
        self.changed.add(key)

    def restore(self, key: AdmissionKey, new: Admission | None) -> None:
        """Put a stored or merged admission in place."""
        record = self.community.records[key[0]]
        if old := self.admissions.pop(key, None):
            record.promised -= old.remaining
        if new:
            self.admissions[key] = new
            record.promised += new.remaining


def _counts(transfer: Transfer) -> _Counts:
    corrupt = transfer.verdict == "bad" and not transfer.fake
    return _Counts(transfer.received, transfer.signed if corrupt else transfer.received, transfer.unreceipted)


def _keep_latest(folders: dict[Folder, int], folder: Folder, value: int) -> None:
    folders.pop(folder, None)
    folders[folder] = value
    if len(folders) > OPEN_FOLDERS:
        del folders[next(iter(folders))]
