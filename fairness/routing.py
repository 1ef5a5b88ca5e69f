"""Which provider gets the work. Credit is conserved, so those who run short must get the chance to earn."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fairness import circle, reputation

if TYPE_CHECKING:
    from fairness.community import Community

RESERVE = 4  # allowances: what an active member should have in hand, beyond half of its own

# Each band of scores lies wholly above the next.
_SHORT, _TRUSTED, _DOUBTED, _BAD_RECORD = 9.0, 6.0, 3.0, 0.0


def score(community: Community, provider: str, now: float) -> float:
    """Providers short of credit, the shortest first; then by reputation; last those with a bad record."""
    votes = community.votes.received(provider, now)
    # Members who slander tend to spread fakes too, which is all that is known of a new provider.
    esteem = reputation.authenticity(votes, prior=2 * community.votes.credibility(provider) - 2)
    if reputation.has_bad_record(votes):
        return _BAD_RECORD + esteem
    allowance = community.rules.allowance
    wanted = allowance / 2 + min(community.records[provider].charged, RESERVE * allowance)
    balance = community.credit.balance(provider, now)
    doubted = reputation.authenticity(votes) < 0
    # One member's complaint sinks a provider, but not so far that it is refused for want of work.
    if balance < wanted and (not doubted or (balance < 0 and not circle.covers(community, provider, now))):
        return _SHORT + 1 - 1 / (1 + (wanted - balance) / (allowance or 1))
    return (_DOUBTED if doubted else _TRUSTED) + esteem
