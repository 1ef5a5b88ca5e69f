"""Keeps each member's credit: uploading a byte earns the right to download a byte.

Only the allowance creates new credit. A download is a debt to its provider, and the provider earns only as
much as the downloader really pays. Transfers among accomplices therefore only move their own allowances
around.

The credit for a bad upload goes to the commons, in which every household has an equal share. If that credit
were destroyed, fake files would drain the network of credit.
"""

from fairness.accounting.debts import COMMONS, Debts
from fairness.accounting.loans import Loans
from fairness.accounting.tables import Tables
from fairness.model.fading import memory, refill
from fairness.model.transfer import Transfer


class Credit:
    def __init__(self, tables: Tables) -> None:
        self.debts = Debts(tables)
        self.loans = Loans(tables, self.debts)
        self._tables = tables
        self._records = tables.records
        self._members = tables.members
        self._rules = tables.rules

    def allowance_left(self, member: str, now: float) -> float:
        """Return the unspent bytes of the allowance that the member's household shares."""
        left = float(self._rules.allowance)
        for each in self._members.household(member):
            record = self._records[each]
            left -= record.spent * refill(now - record.as_of, self._rules)
        return left

    def earned(self, member: str, now: float) -> float:
        """Return the member's own credit plus its share of the commons."""
        return self._credit(member, now) + self._commons_share(now) / len(self._members.household(member))

    def _credit(self, member_or_commons: str, now: float) -> float:
        record = self._records.get(member_or_commons)
        return record.credit * memory(now - record.as_of, self._rules) if record else 0.0

    def _commons_share(self, now: float) -> float:
        return self._credit(COMMONS, now) / (self._members.households or 1)

    def owed(self, member: str, now: float) -> float:
        return sum(self.debts.of(member, now).values()) if member in self.debts.creditors else 0.0

    def held(self, member: str, now: float) -> float:
        """Return the bytes that count as taken but are owed to no provider.

        These are the bytes of admitted files that have not arrived, and the bytes that have no receipt.
        """
        record = self._records[member]
        if record.unsigned <= 0:
            return record.promised
        return record.promised + record.unsigned * memory(now - record.as_of, self._rules)

    def position(self, member: str, now: float) -> float:
        """Return the member's credit, less all that counts against it."""
        against = self.owed(member, now) + self.held(member, now) + self.loans.missing_bytes(member, now)
        return self.earned(member, now) - against

    def balance(self, member: str, now: float) -> float:
        """Return the bytes that the member can still download. The result is negative if it is overdrawn.

        The shortfalls of other household members count against the member, but their credit does not count
        for it. A new key therefore escapes no debt and gains no credit.
        """
        balance = self.allowance_left(member, now)
        for each in self._members.household(member):
            position = self.position(each, now)
            if each == member or position < 0:
                balance += position
        return balance

    def forfeit(self, transfer: Transfer, now: float) -> None:
        """Redirect the credit for a bad transfer to the commons. Call this before the transfer is booked.

        The provider gives back only what the downloader has already paid, so a bad rating costs a provider
        the credit for that transfer and no more.
        """
        left = memory(now - transfer.booked, self._rules) if transfer.booked is not None else 1.0
        # The caller has just taken the transfer out of the ledger, so any payment for it shows as overpaid.
        overpaid = -self._tables.edit_pair(transfer.downloader, transfer.provider, now).unpaid
        paid = max(overpaid / left, 0.0) if left else 0.0
        transfer.taken_back = min(paid, transfer.received)
        transfer.withheld = transfer.received - transfer.taken_back

    def book(self, transfer: Transfer, scale: float, now: float) -> None:
        """Add the debts that a transfer causes, multiplied by `scale`."""
        downloader, provider = transfer.downloader, transfer.provider
        self.debts.add(downloader, provider, scale * (transfer.received - transfer.withheld), now)
        self.debts.add(downloader, COMMONS, scale * transfer.withheld, now)
        self.debts.add(provider, COMMONS, scale * transfer.taken_back, now)
        if transfer.unreceipted:
            self._tables.edit(downloader, now).unsigned += scale * transfer.unreceipted

    def write_off(self, member: str, unreceipted: int, now: float) -> None:
        """Turn bytes that will never get a receipt into a debt to the commons, since no provider may earn them."""
        record = self._tables.edit(member, now)
        amount = max(min(unreceipted, record.unsigned), 0.0)
        record.unsigned -= amount
        self.debts.add(member, COMMONS, amount, now)
