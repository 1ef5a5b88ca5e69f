"""Decides which requests one member serves, and learns from how others answer that member's requests."""

from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple

from fairness.reciprocity.formulas import expected_utility, is_unproven_newcomer, owes_favour, reputation
from fairness.reciprocity.history import History, Opinion, revised
from fairness.reciprocity.rules import ReciprocityRules

MAX_WITNESSES = 64  # mesh opinions kept about one member; those of the most truthful witnesses are kept
MAX_SUBJECTS = 256  # members about which mesh opinions are kept


class Ruling(NamedTuple):
    helps: bool
    ground: Literal["favour", "newcomer", "utility"]
    explanation: str = ""  # the reason for a refusal, addressed to the member that asked


class Agent:
    """Makes one member's decisions.

    `kinds` names every kind of file. Code that stores an agent needs to keep only its `history`.
    """

    def __init__(
        self, rules: ReciprocityRules, kinds: Collection[str], history: History | None = None
    ) -> None:
        self.rules = rules
        self.history = history or History()
        self._kinds = frozenset(kinds)
        self._ordered_kinds = sorted(kinds)

    def opinion(self, member: str) -> Opinion:
        """Return our mesh opinion of a member. It is empty if we never asked that member for anything."""
        return self.history.of(member).ours.helpfulness()

    def wants_opinions(self, member: str) -> bool:
        return self.rules.opinions != "ignored" and not owes_favour(self.history, member, self.rules)

    def hear(self, member: str, opinions: Mapping[str, Opinion]) -> None:
        """Replace the mesh opinions that we hold about a member. The member's opinion of itself is ignored."""
        history = self.history
        witnesses = [witness for witness, opinion in opinions.items() if opinion and witness != member]
        witnesses.sort(key=lambda witness: -history.of(witness).truthfulness)
        history.touch(member).hearsay = {
            witness: {kind: chance for kind, chance in opinions[witness].items() if kind in self._kinds}
            for witness in witnesses[:MAX_WITNESSES]
        }
        for dealings in [each for each in history.members.values() if each.hearsay][:-MAX_SUBJECTS]:
            dealings.hearsay = {}

    def decide(self, member: str, kind: str) -> Ruling:
        """Decide whether to serve a member's request, and remember the outcome."""
        ruling, dealings = self._ruling(member), self.history.touch(member)
        dealings.theirs.add(kind, ruling.helps)
        if ruling.ground == "favour":
            dealings.favours += 1
            self.history.favours += 1
        return ruling

    def _ruling(self, member: str) -> Ruling:
        history, rules = self.history, self.rules
        if owes_favour(history, member, rules):
            return Ruling(True, "favour")
        dealings, chances = history.of(member), reputation(history, member, rules)
        utility = expected_utility(history.needs, dealings.theirs, chances, self._ordered_kinds, rules)
        is_newcomer = is_unproven_newcomer(dealings, chances, rules)
        if utility > 0 and not is_newcomer:
            return Ruling(True, "utility")
        facts = (
            f"it has helped you {sum(dealings.theirs.met.values()):.0f} times, you met "
            f"{sum(dealings.ours.met.values()):.0f} of its {dealings.ours.total:.0f} requests, and with "
            f"{len(dealings.hearsay)} opinions of others it puts your chance of helping at "
            f"{max(chances.values(), default=0.0):.0%}"
        )
        if is_newcomer:
            return Ruling(
                False, "newcomer", f"{facts}, where a newcomer needs {rules.newcomer_threshold:.0%}"
            )
        return Ruling(False, "utility", f"{facts}, which makes an expected utility of {utility:.0f}")

    def needed(self, kind: str) -> None:
        """Count that we needed a file of this kind."""
        self.history.needs.add(kind, False)

    def asked(self, member: str, kind: str, helped: bool) -> None:
        """Record whether a member helped when we asked, and revise the truthfulness of its witnesses.

        Each witness's claim about this kind of file is tested once, and then discarded.
        """
        history = self.history
        dealings = history.touch(member)
        if witnesses := [witness for witness, opinion in dealings.hearsay.items() if kind in opinion]:
            expected = reputation(history, member, self.rules).get(kind, 0.0)
            for witness in witnesses:
                theirs, claimed = history.touch(witness), dealings.hearsay[witness].pop(kind)
                theirs.truthfulness = revised(theirs.truthfulness, claimed, expected, helped)
        dealings.ours.add(kind, helped)
