"""Credit: a byte given earns a byte to take, and nothing but the allowance ever makes new credit.

A download is a debt to its provider, who earns what is really paid of it. So transfers among accomplices
only move their own allowances around. The pay for a bad upload goes to the commons, of which every
household has an equal share; if it vanished, fakes would drain the network of credit.
"""

from fairness.accounting.debts import COMMONS, Debts
from fairness.accounting.tables import Tables
from fairness.model.fading import memory, refill
from fairness.model.transfer import Transfer


class Credit:
    def __init__(self, tables: Tables) -> None:
        self.debts = Debts(tables)
        self._tables = tables
        self._records = tables.records
        self._members = tables.members
        self._rules = tables.rules

    def allowance_left(self, member: str, now: float) -> float:
        left = float(self._rules.allowance)
        for mate in self._members.household(member):
            record = self._records[mate]
            left -= record.spent * refill(now - record.as_of, self._rules)
        return left

    def earned(self, member: str, now: float) -> float:
        """Credit in hand, with the member's share of the commons."""
        return self._credit(member, now) + self._dividend(now) / len(self._members.household(member))

    def _credit(self, account: str, now: float) -> float:
        record = self._records.get(account)
        return record.credit * memory(now - record.as_of, self._rules) if record else 0.0

    def _dividend(self, now: float) -> float:
        return self._credit(COMMONS, now) / (self._members.households or 1)

    def owed(self, member: str, now: float) -> float:
        return sum(self.debts.of(member, now).values()) if member in self.debts.creditors else 0.0

    def held(self, member: str, now: float) -> float:
        """Bytes that count as taken and pay nobody: admitted and not yet here, or never signed for."""
        record = self._records[member]
        if record.unsigned <= 0:
            return record.promised
        return record.promised + record.unsigned * memory(now - record.as_of, self._rules)

    def balance(self, member: str, now: float) -> float:
        """What the member can still take. A new key sheds no debt of its household, and gets no credit."""
        balance = self.allowance_left(member, now)
        for mate in self._members.household(member):
            position = self.earned(mate, now) - self.owed(mate, now) - self.held(mate, now)
            if mate == member or position < 0:
                balance += position
        return balance

    def forfeit(self, transfer: Transfer, now: float) -> None:
        """Decide, before it is booked, that a transfer's pay goes to the commons.

        Only what the downloader has paid is taken back, so a rating costs a provider that pay and no more.
        """
        left = memory(now - transfer.booked, self._rules) if transfer.booked is not None else 1.0
        # The transfer is out of the books just now, so what was paid for it shows as overpaid.
        overpaid = -self._tables.edit_pair(transfer.downloader, transfer.provider, now).unpaid
        paid = max(overpaid / left, 0.0) if left else 0.0
        transfer.taken_back = min(paid, transfer.received)
        transfer.withheld = transfer.received - transfer.taken_back

    def book(self, transfer: Transfer, scale: float, now: float) -> None:
        """Add `scale` times a transfer's debts."""
        downloader, provider = transfer.downloader, transfer.provider
        self.debts.add(downloader, provider, scale * (transfer.received - transfer.withheld), now)
        self.debts.add(downloader, COMMONS, scale * transfer.withheld, now)
        self.debts.add(provider, COMMONS, scale * transfer.taken_back, now)
        if transfer.unreceipted:
            self._tables.edit(downloader, now).unsigned += scale * transfer.unreceipted

    def write_off(self, member: str, unreceipted: int, now: float) -> None:
        """These bytes will never be signed for. No provider can have their pay, so the commons does."""
        record = self._tables.edit(member, now)
        amount = max(min(unreceipted, record.unsigned), 0.0)
        record.unsigned -= amount
        self.debts.add(member, COMMONS, amount, now)
