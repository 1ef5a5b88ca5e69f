"""Lets a test use a `Gate` and a `Community` directly, with a clock that it sets."""

from collections import defaultdict
from random import Random

from fairness import Community, Gate, Rules, make_policy

DAY = 86400.0
LIFETIME = 600.0


class GateHarness:
    """Runs on credit alone, unless the rules say otherwise."""

    def __init__(self, members=(), **rules):
        self.community = Community(
            make_policy(Rules(**{"allowance": 1000, "cooldown": 0, "circle": 0, "lending": False} | rules))
        )
        self.gate = Gate(self.community, Random(1), LIFETIME)
        self.now = 0.0
        for member in members:
            self.community.attach(member)

    def ticket(self, downloader, provider, size, file="file"):
        """Admit a download and return its transfer, or return None if the download is refused."""
        if self.gate.admit(downloader, file, size, self.now).served:
            return self.gate.issue(downloader, provider, file, size, self.now)
        return None

    def take(self, downloader, provider, size, verdict="good", file="file"):
        if transfer := self.ticket(downloader, provider, size, file):
            self.gate.receipt(transfer, size, size, self.now)
            self.rate(transfer, verdict)
        return transfer

    def rate(self, transfer, verdict):
        self.gate.feedback(transfer, verdict, transfer.size, self.now, transfer.revision + 1, fake=True)

    def wait(self, seconds, steps=1):
        for _ in range(steps):
            self.now += seconds / steps
            self.gate.expire(self.now)
            self.community.collect(self.now)

    def balance(self, member):
        return self.community.credit.balance(member, self.now)

    def standing(self, member):
        return self.community.standing(member, self.now)

    def rank(self, *providers, asker=""):
        return self.community.rank(providers, self.now, Random(1), asker)


class LendingHarness(GateHarness):
    """Members share what they take, and are online, until a test says otherwise."""

    def __init__(self, members=(), **rules):
        super().__init__(members, lending=True, **rules)
        self.shared = defaultdict(set)
        self.offline = set()

    def decide(self, member, size, file="file"):
        return self.gate.admit(member, file, size, self.now)

    def borrow(self, member, file, size, provider="nas", *, keep=True):
        """Download a whole file, and say whether it was served."""
        if (transfer := self.take(member, provider, size, file=file)) and keep:
            self.share(member, file)
        return bool(transfer)

    def share(self, member, file, shared=True):
        (self.shared[member].add if shared else self.shared[member].discard)(file)
        self.community.review_loans(member, self.shared[member], self.now)

    def wait(self, seconds, steps=1):
        for _ in range(steps):
            super().wait(seconds / steps)
            for member in sorted(self.community.lending.borrowers - self.offline):
                self.community.work_off(member, seconds / steps, self.now)

    def chance(self, member):
        return self.standing(member).availability
