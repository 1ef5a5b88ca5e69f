"""Which requests cost a draw.

A search or a browse draws. The latest one that was served pays for one download from it: a file of the
results, or the first GiB of the folder. Any other file, or further GiB of a folder, draws anew. An
admitted file runs to its end. Where credit is kept, a draw pays for nothing once the credit has run out.
A preview of a file's size and the download that follows it cost one draw together.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from random import Random
from typing import NamedTuple, TypeVar

from fairness.community import Community
from fairness.model.admissions import Admission
from fairness.model.standing import Decision
from fairness.model.transfer import AdmissionKey, Transfer, Verdict
from fairness.previews import Previews

FOLDER_BYTES_PER_DRAW = 1 << 30
OPEN_FOLDERS = 16  # folders, and likewise previewed files, for which one member's earlier draws still pay
ADMISSION_LIFETIME = 7 * 86400.0  # an interrupted download resumes without a draw for this long

Folder = tuple[str, str]  # owner, path
Key = TypeVar("Key")

PREPAID = Decision(True, "prepaid")


@dataclass(slots=True)
class _Prepaid:
    """What a member's earlier draws still pay for."""

    found: frozenset[str] = frozenset()
    browsed: Folder | None = None
    paging: dict[Folder, int] = field(default_factory=dict)
    folder_bytes: dict[Folder, int] = field(default_factory=dict)
    previewed: dict[str, int] = field(default_factory=dict)


class _Counts(NamedTuple):
    received: int
    useful: int  # a corrupt provider must not use up the downloader's admission
    unreceipted: int


class Gate:
    """Stands between members' requests and their community. Whoever stores admissions drains `changed`."""

    def __init__(self, community: Community, rng: Random, ticket_lifetime: float = 0.0) -> None:
        """`ticket_lifetime` is how long providers take a ticket that makes no progress."""
        self.community = community
        self.admissions = community.admissions
        self.previews = Previews()
        self.changed: set[AdmissionKey] = set()
        self.folder_bytes_per_draw = FOLDER_BYTES_PER_DRAW
        self._prepaid: defaultdict[str, _Prepaid] = defaultdict(_Prepaid)
        self._rng = rng
        self._serials = count(1)
        self._ticket_lifetime = ticket_lifetime

    def search(self, member: str, now: float) -> Decision:
        self._end_lapsed(member, now)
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
        self._end_lapsed(member, now)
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
        is_limited = community.policy.keeps_credit and not community.waiver(member, now)
        return is_limited and 0 < community.policy.balance(community, member, now) < size

    def preview(self, member: str, file: str, now: float, folder: Folder | None = None) -> Decision:
        """Decide whether a member may check a file's size. Nothing is admitted, so nothing counts as taken."""
        self._end_lapsed(member, now)
        community, prepaid = self.community, self._prepaid[member]
        if self.admissions.running_sizes(member, file):
            return PREPAID
        probability = community.service_probability(member, now)
        if probability or not community.policy.keeps_credit:
            if folder is None:
                is_paid = file in prepaid.found
            else:
                is_paid = prepaid.browsed == folder or prepaid.folder_bytes.get(folder, 0) > 0
            # Where the outcome is certain, the draw is left to the admission. Otherwise a member could
            # collect draws while it is served, and spend them when it no longer is.
            is_certain = probability == 1 and now >= community.records[member].cooldown_until
            if is_paid or is_certain or file in prepaid.previewed:
                return PREPAID
        decision = community.draw(member, now, self._rng)
        if decision.served and probability < 1:
            _keep_latest(prepaid.previewed, file, 1)
        return decision

    def admit(self, member: str, file: str, size: int, now: float, folder: Folder | None = None) -> Decision:
        """Decide a download. The caller has checked that the file is in `folder`, if one is given.

        A file's ID fixes its size, so the member gives up any other size under which the file was admitted.
        A decision that covered a larger size covers this one too.
        """
        self._end_lapsed(member, now)
        key, running = (member, file, size), self.admissions.running_sizes(member, file)
        is_covered = any(other >= size for other in running)
        decision = PREPAID if is_covered else self._pay(member, file, size, now, folder)
        if decision.served:
            earlier = self.admissions.get(key) or Admission(size, 0.0)
            self._replace(key, replace(earlier, expires=now + ADMISSION_LIFETIME, released=False))
            for other in set(running) - {size}:
                self.release(member, file, other, now + self._ticket_lifetime)
                self.end_if_released((member, file, other), now)
        return decision

    def _pay(self, member: str, file: str, size: int, now: float, folder: Folder | None) -> Decision:
        prepaid, decision = self._prepaid[member], PREPAID
        if self.community.policy.keeps_credit and not self.community.service_probability(member, now):
            return self.community.draw(member, now, self._rng)
        is_drawn = prepaid.previewed.pop(file, 0)
        if folder is None:
            if file not in prepaid.found:
                return PREPAID if is_drawn else self.community.draw(member, now, self._rng)
            prepaid.found = frozenset()
            return decision
        left = prepaid.folder_bytes.get(folder, 0)
        if prepaid.browsed == folder:
            prepaid.browsed, left = None, self.folder_bytes_per_draw
        elif left <= 0:
            decision = PREPAID if is_drawn else self.community.draw(member, now, self._rng)
            left = self.folder_bytes_per_draw
        if decision.served:
            _keep_latest(prepaid.folder_bytes, folder, left - size)
        return decision

    def issue(
        self, downloader: str, provider: str, file: str, size: int, now: float, serial: int = 0
    ) -> Transfer:
        """A ticket for an admitted file."""
        transfer = Transfer(downloader, provider, file, size, serial=serial or next(self._serials))
        self._keep_open(transfer, now)
        return transfer

    def issue_preview(self, transfer: Transfer, now: float, *, enforced: bool, run: str = "") -> None:
        """Make a new transfer a preview. It is closed from the start if its provider will send no content.

        The caller has checked with `previews.has_room` that an unenforced one is allowed.
        """
        transfer.preview, transfer.closed = True, enforced
        transfer.serial = transfer.serial or next(self._serials)
        if not enforced:
            self.previews.open(transfer, now + self._ticket_lifetime, run)

    def resume(self, member: str, recent: Sequence[tuple[float, Transfer]]) -> None:
        """Take over a member's downloads, given its transfers that were booked lately, and when."""
        escrow = self.community.escrow
        escrow.forget(member)
        for touched, transfer in recent:
            if transfer.received < transfer.size:
                self._keep_open(transfer, touched)
        for _, transfer in recent if self.community.policy.keeps_credit else ():
            if escrow.has_tickets(transfer.key):
                escrow.add(transfer, transfer.received, transfer.unreceipted)

    def receipt(self, transfer: Transfer, received: int, sent: int, now: float) -> None:
        """The provider's report. A higher receipt keeps the ticket alive, here as at the provider.

        A provider that has closed a ticket cannot claim afterwards to have sent more under it.
        """
        is_misused = transfer.preview and bool(sent or received)
        if transfer.closed or (is_misused and not self.previews.believes(transfer, now)):
            sent = 0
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
        self.previews.close(transfer)
        self.community.escrow.close(transfer)
        self.end_if_released(transfer.key, now)

    def _keep_open(self, transfer: Transfer, now: float) -> None:
        if transfer.closed:
            return
        if transfer.preview:
            self.previews.open(transfer, now + self._ticket_lifetime)
        # A preview delays nobody's credit until content is fetched under it, since its size may be false.
        if transfer.signed or not transfer.preview:
            self.community.escrow.open(transfer, now + self._ticket_lifetime)

    def _arrived(self, transfer: Transfer, before: _Counts, now: float) -> None:
        after, escrow = _counts(transfer), self.community.escrow
        useful, unsigned = max(after.useful - before.useful, 0), after.unreceipted - before.unreceipted
        if (useful or unsigned) and (old := self.admissions.get(transfer.key)):
            new = replace(old, remaining=old.remaining - useful, unsigned=max(old.unsigned + unsigned, 0))
            self._replace(transfer.key, new if new.remaining > 0 else None)
        if self.community.policy.keeps_credit:
            escrow.add(transfer, after.received - before.received, unsigned)
        if transfer.received == transfer.size:
            escrow.close(transfer)
        self._pay_if_over(transfer.key, now)

    def _pay_if_over(self, key: AdmissionKey, now: float) -> None:
        community, member = self.community, key[0]
        if key not in self.admissions and not community.escrow.has_tickets(key):
            unreceipted = community.escrow.release(key)
            if community.policy.keeps_credit:
                if unreceipted:
                    community.credit.write_off(member, unreceipted, now)
                community.settle(member, now)

    def release(self, member: str, file: str, size: int, expires: float) -> None:
        """The member wants no more of a file. It counts as promised until `expires`, while its tickets still work."""
        key = member, file, size
        if old := self.admissions.get(key):
            self._replace(key, replace(old, expires=min(expires, old.expires), released=True))

    def end_if_released(self, key: AdmissionKey, now: float) -> None:
        """A released file stops counting as soon as the last of its tickets is closed."""
        admission = self.admissions.get(key)
        if admission and admission.released and not self.community.escrow.has_tickets(key):
            self._replace(key, None)
        self._pay_if_over(key, now)

    def _end_lapsed(self, member: str, now: float) -> None:
        """`expire` is called only now and then, and a member must be served at the time that it was told."""
        for lapse in self.community.lapses(member, now):
            if not lapse.seconds:
                self.community.escrow.expire_file(lapse.key, now)
                self._replace(lapse.key, None)
                self._pay_if_over(lapse.key, now)

    def expire(self, now: float) -> None:
        escrow, keeps_credit = self.community.escrow, self.community.policy.keeps_credit
        idle = escrow.expire(now)
        self.previews.expire(now)
        for key in [key for key, admission in self.admissions.items() if admission.expires <= now]:
            if not (keeps_credit and escrow.has_tickets(key)):
                self._replace(key, None)
        for key in idle:
            self._pay_if_over(key, now)

    def _replace(self, key: AdmissionKey, new: Admission | None) -> None:
        self.restore(key, new)
        self.changed.add(key)

    def restore(self, key: AdmissionKey, new: Admission | None) -> None:
        """Put a stored or merged admission in place."""
        record = self.community.records[key[0]]
        if old := self.admissions.get(key):
            record.promised -= old.promised
        if new:
            record.promised += new.promised
        self.admissions.put(key, new)


def _counts(transfer: Transfer) -> _Counts:
    corrupt = transfer.verdict == "bad" and not transfer.fake
    return _Counts(transfer.received, transfer.signed if corrupt else transfer.received, transfer.unreceipted)


def _keep_latest(paid: dict[Key, int], key: Key, value: int) -> None:
    paid.pop(key, None)
    paid[key] = value
    if len(paid) > OPEN_FOLDERS:
        del paid[next(iter(paid))]
