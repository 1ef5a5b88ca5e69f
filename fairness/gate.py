"""Decides when a request needs a new serve-or-refuse decision, and when an earlier one covers it.

Under lending, searches and browses are free, and `Community.decide` decides each download. Under any other
policy `Community.draw` decides, and these rules say when the gate asks it to:
- Every search or browse needs a decision.
- The latest search or browse that was served also covers one download: one file from the results, or the
  first GiB of the folder. Any other file, and each further GiB of a folder, needs a new decision.
- A file that has been admitted can be downloaded to its end.
- A preview of a file's size and the download that follows it need only one decision together.
- Under a policy that keeps credit, an earlier decision covers no new file once the balance is used up.

Receipts and ratings also enter here. The gate has `Community` book them, updates the file's admission, and
lets the providers be paid once the download is over.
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
# Earlier decisions cover at most this many folders for each member, and as many previewed files.
OPEN_FOLDERS = 16
ADMISSION_LIFETIME = 7 * 86400.0  # an interrupted download can resume for this long without a new decision

Folder = tuple[str, str]  # the member that shares the folder, and its path
Key = TypeVar("Key")

PREPAID = Decision(True, "prepaid")


@dataclass(slots=True)
class _Prepaid:
    """The requests that a member's earlier decisions still cover."""

    found: frozenset[str] = frozenset()
    browsed: Folder | None = None
    paging: dict[Folder, int] = field(default_factory=dict)
    folder_bytes: dict[Folder, int] = field(default_factory=dict)
    previewed: dict[str, int] = field(default_factory=dict)


class _Counts(NamedTuple):
    received: int
    useful: int  # the bytes that count towards the admission, which corrupt bytes must not use up
    unreceipted: int


class Gate:
    """The entry point for members' requests and reports. The code that stores admissions empties `changed`."""

    def __init__(self, community: Community, rng: Random, ticket_lifetime: float = 0.0) -> None:
        """Create a gate. `ticket_lifetime` is for how many seconds providers accept a ticket that is idle."""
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
        if self.community.policy.lends:
            return PREPAID
        self._end_lapsed(member, now)
        return self.community.draw(member, now, self._rng)

    def found(self, member: str, files: Iterable[str], providers: Iterable[str]) -> None:
        """Note the results of a served search, so that its decision covers one of `files`."""
        prepaid = self._prepaid[member]
        prepaid.found, prepaid.browsed = frozenset(files), None
        self.community.credit_search(providers)

    def browse(self, member: str, folder: Folder, now: float, *, later_page: bool = False) -> Decision:
        prepaid = self._prepaid[member]
        if self.community.policy.lends or (later_page and folder in prepaid.paging):
            return PREPAID
        self._end_lapsed(member, now)
        decision = self.community.draw(member, now, self._rng)
        if decision.served:
            prepaid.found, prepaid.browsed = frozenset(), folder
            _keep_latest(prepaid.paging, folder, 0)
        return decision

    def searched_for(self, member: str, file: str) -> bool:
        """Say whether the member's latest search still covers a download of this file."""
        return file in self._prepaid[member].found

    def would_overdraw(self, member: str, size: int, now: float) -> bool:
        """Say whether the member's balance would run out part of the way through `size` bytes.

        If so, the files of a bundle must be decided one by one.
        """
        community = self.community
        if community.policy.lends:
            # A member can choose a bundle's files, and so its ID. It must not get to choose its luck with it.
            is_certain = (
                community.waiver(member, now)
                or community.policy.loan_probability(community, member, now) >= 1
            )
            return not is_certain and community.policy.balance(community, member, now) < size
        is_limited = community.policy.keeps_credit and not community.waiver(member, now)
        return is_limited and 0 < community.policy.balance(community, member, now) < size

    def preview(self, member: str, file: str, now: float, folder: Folder | None = None) -> Decision:
        """Decide whether a member may check a file's size. Nothing is admitted, so nothing counts as taken."""
        self._end_lapsed(member, now)
        community, prepaid = self.community, self._prepaid[member]
        if community.policy.lends or self.admissions.running_sizes(member, file):
            return PREPAID
        probability = community.service_probability(member, now)
        if probability or not community.policy.keeps_credit:
            if folder is None:
                is_covered = file in prepaid.found
            else:
                is_covered = prepaid.browsed == folder or prepaid.folder_bytes.get(folder, 0) > 0
            # If the member is certain to be served, the decision is put off until the download is admitted.
            # Otherwise a member could collect decisions while it is served, and use them when it no longer
            # is.
            is_certain = probability == 1 and now >= community.records[member].cooldown_until
            if is_covered or is_certain or file in prepaid.previewed:
                return PREPAID
        decision = community.draw(member, now, self._rng)
        if decision.served and probability < 1:
            _keep_latest(prepaid.previewed, file, 1)
        return decision

    def admit(
        self,
        member: str,
        file: str,
        size: int,
        now: float,
        folder: Folder | None = None,
        *,
        shared_as: str = "",
    ) -> Decision:
        """Decide whether a member may download a file, and admit the file if so.

        If `folder` is given, the caller has checked that the file is in it. For a bundle, `shared_as` is the one
        of its files that shows whether the member shares the bundle, should it be lent.

        A file has one true size. If it was admitted for this member with another size, that admission is
        released. A decision that covered a larger size covers this size too.
        """
        self._end_lapsed(member, now)
        key, running = (member, file, size), self.admissions.running_sizes(member, file)
        is_covered = any(other >= size for other in running)
        earlier = self.admissions.get(key) or Admission(size, 0.0)
        loan = earlier.loan
        # A loan whose download has stopped is decided anew, or a member could have many admitted and fetch them later.
        if is_covered and (not loan or self.community.escrow.open_until(key) > now) and self._is_known(key):
            decision = PREPAID
        elif self.community.policy.lends:
            must_share = loan or shared_as or file
            decision, is_lent = self.community.decide(member, must_share, size, now)
            loan = must_share if is_lent else ""
            self._prepaid[member].found = frozenset()
        else:
            decision = PREPAID if is_covered else self._decide_download(member, file, size, now, folder)
        if decision.served:
            self._replace(key, replace(earlier, expires=now + ADMISSION_LIFETIME, released=False, loan=loan))
            for other in set(running) - {size}:
                self.release(member, file, other, now + self._ticket_lifetime)
                self.end_if_released((member, file, other), now)
        return decision

    def _is_known(self, key: AdmissionKey) -> bool:
        """Say whether this size was admitted itself. A loan of a larger size says nothing about paying for this one."""
        return key in self.admissions or not self.community.policy.lends

    def _decide_download(
        self, member: str, file: str, size: int, now: float, folder: Folder | None
    ) -> Decision:
        """Use up an earlier decision that covers this download, or make a new decision if there is none."""
        prepaid, decision = self._prepaid[member], PREPAID
        if self.community.policy.keeps_credit and not self.community.service_probability(member, now):
            return self.community.draw(member, now, self._rng)
        is_decided = prepaid.previewed.pop(file, 0)
        if folder is None:
            if file not in prepaid.found:
                return PREPAID if is_decided else self.community.draw(member, now, self._rng)
            prepaid.found = frozenset()
            return decision
        left = prepaid.folder_bytes.get(folder, 0)
        if prepaid.browsed == folder:
            prepaid.browsed, left = None, self.folder_bytes_per_draw
        elif left <= 0:
            decision = PREPAID if is_decided else self.community.draw(member, now, self._rng)
            left = self.folder_bytes_per_draw
        if decision.served:
            _keep_latest(prepaid.folder_bytes, folder, left - size)
        return decision

    def issue(
        self, downloader: str, provider: str, file: str, size: int, now: float, serial: int = 0
    ) -> Transfer:
        """Return the transfer for a new ticket. The file must have been admitted."""
        transfer = Transfer(downloader, provider, file, size, serial=serial or next(self._serials))
        if admission := self.admissions.get(transfer.key):
            transfer.loan = admission.loan
        self._keep_open(transfer, now)
        return transfer

    def issue_preview(self, transfer: Transfer, now: float, *, enforced: bool, run: str = "") -> None:
        """Mark a new transfer as a preview.

        `enforced` means that the provider will send no content under the ticket, so the transfer starts
        closed. For an unenforced preview, the caller has checked `previews.has_room`.
        """
        transfer.preview, transfer.closed = True, enforced
        transfer.serial = transfer.serial or next(self._serials)
        if not enforced:
            self.previews.open(transfer, now + self._ticket_lifetime, run)

    def resume(self, member: str, recent: Sequence[tuple[float, Transfer]]) -> None:
        """Rebuild a member's open tickets and escrow.

        `recent` holds its latest transfers and their booking times.
        """
        escrow = self.community.escrow
        escrow.forget(member)
        for touched, transfer in recent:
            if transfer.received < transfer.size:
                self._keep_open(transfer, touched)
        for _, transfer in recent if self.community.policy.keeps_credit else ():
            if escrow.has_tickets(transfer.key) and not transfer.loan:
                escrow.add(transfer, transfer.received, transfer.unreceipted)

    def receipt(self, transfer: Transfer, received: int, sent: int, now: float) -> None:
        """Book the byte counts that a provider reports for a ticket.

        `received` is from the downloader's receipt, and `sent` is the provider's own claim. A higher receipt
        extends the ticket's life here, as it does at the provider. A provider that has closed a ticket cannot
        claim afterwards to have sent more under it.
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
        """Book the downloader's rating of a transfer, and update the file's admission."""
        before = _counts(transfer)
        self.community.feedback(
            transfer, verdict, received, now, revision, fake=fake, marked=marked, vouched=vouched
        )
        self._arrived(transfer, before, now)

    def close(self, transfer: Transfer, now: float) -> None:
        """Note that the provider will send nothing more under this ticket."""
        transfer.closed = True
        self.previews.close(transfer)
        self.community.escrow.close(transfer)
        self.end_if_released(transfer.key, now)

    def _keep_open(self, transfer: Transfer, now: float) -> None:
        if transfer.closed:
            return
        if transfer.preview:
            self.previews.open(transfer, now + self._ticket_lifetime)
        # A preview's size may be false, so it holds no credit in escrow until content is fetched under it.
        if transfer.signed or not transfer.preview:
            self.community.escrow.open(transfer, now + self._ticket_lifetime)

    def _arrived(self, transfer: Transfer, before: _Counts, now: float) -> None:
        """Update the admission and the escrow by how much the transfer's counts have changed since `before`."""
        after, escrow = _counts(transfer), self.community.escrow
        useful, unsigned = max(after.useful - before.useful, 0), after.unreceipted - before.unreceipted
        if (useful or unsigned) and (old := self.admissions.get(transfer.key)):
            new = replace(old, remaining=old.remaining - useful, unsigned=max(old.unsigned + unsigned, 0))
            self._replace(transfer.key, new if new.remaining > 0 else None)
        if transfer.loan:
            if (sent := after.received - before.received + unsigned) > 0:
                self.community.lending.add((transfer.downloader, transfer.loan), transfer.size, sent, now)
        elif self.community.policy.keeps_credit:
            escrow.add(transfer, after.received - before.received, unsigned)
        if transfer.received == transfer.size:
            escrow.close(transfer)
        self._settle_if_over(transfer.key, now)

    def _settle_if_over(self, key: AdmissionKey, now: float) -> None:
        """Pay a file's providers if its admission has ended and none of its tickets still works."""
        community, member = self.community, key[0]
        if key not in self.admissions and not community.escrow.has_tickets(key):
            unreceipted = community.escrow.release(key)
            if community.policy.keeps_credit:
                if unreceipted:
                    community.credit.write_off(member, unreceipted, now)
                community.settle(member, now)

    def release(self, member: str, file: str, size: int, expires: float) -> None:
        """Note that the member has given up a file.

        It counts as taken until `expires`, as its tickets may work.
        """
        key = member, file, size
        if old := self.admissions.get(key):
            self._replace(key, replace(old, expires=min(expires, old.expires), released=True))
            if old.loan:
                self.community.lending.given_up((member, old.loan), expires)

    def end_if_released(self, key: AdmissionKey, now: float) -> None:
        """End the admission of a given-up file if none of its tickets is open, so that it stops counting."""
        admission = self.admissions.get(key)
        if admission and admission.released and not self.community.escrow.has_tickets(key):
            self.community.lending.given_up((key[0], admission.loan), now)
            self._replace(key, None)
        self._settle_if_over(key, now)

    def _end_lapsed(self, member: str, now: float) -> None:
        """End the given-up downloads whose time is up.

        `expire` does this too, but runs too seldom: a refused member must be served at the time that it was
        told.
        """
        for lapse in self.community.lapses(member, now):
            if not lapse.seconds:
                self.community.escrow.expire_file(lapse.key, now)
                self._replace(lapse.key, None)
                self._settle_if_over(lapse.key, now)

    def expire(self, now: float) -> None:
        escrow, keeps_credit = self.community.escrow, self.community.policy.keeps_credit
        idle = escrow.expire(now)
        self.previews.expire(now)
        for key in [key for key, admission in self.admissions.items() if admission.expires <= now]:
            if not (keeps_credit and escrow.has_tickets(key)):
                self._replace(key, None)
        for key in idle:
            self._settle_if_over(key, now)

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


def _keep_latest(entries: dict[Key, int], key: Key, value: int) -> None:
    entries.pop(key, None)
    entries[key] = value
    if len(entries) > OPEN_FOLDERS:
        del entries[next(iter(entries))]
