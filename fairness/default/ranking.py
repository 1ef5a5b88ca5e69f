"""Which provider gets the work. Credit is conserved, so those who run short must get the chance to earn."""

from fairness.accounting import reputation
from fairness.community import Community
from fairness.default import circle

RESERVE = 4  # allowances: what an active member should have in hand, beyond half of its own
CONCLUSIVE = 0.25  # of the members: so many complaints are no conspiracy

# Each band of scores lies wholly above the next.
_SHORT, _TRUSTED, _DOUBTED, _BAD_RECORD = 9.0, 6.0, 3.0, 0.0


def score(community: Community, provider: str, now: float, asker: str) -> float:
    """Providers short of credit, the shortest first; then by reputation; last those with a bad record."""
    votes, allowance = community.votes.received(provider, now), community.rules.allowance
    wanted = allowance / 2
    if reputation.has_bad_record(votes):
        band = _BAD_RECORD
    elif reputation.authenticity(votes) < 0:
        band = _DOUBTED
    else:
        band = _TRUSTED
        wanted += min(community.records[provider].charged, RESERVE * allowance)
    if band == _TRUSTED or _deserves_retrial(community, provider, votes, now, asker):
        balance = community.credit.balance(provider, now)
        if balance < wanted:
            return _SHORT - balance / (abs(balance) + allowance)
    # Members who slander tend to spread fakes too, which is all that is known of a new provider.
    return band + reputation.authenticity(votes, prior=2 * community.votes.credibility(provider) - 2)


def _deserves_retrial(
    community: Community, provider: str, votes: reputation.Tally, now: float, asker: str
) -> bool:
    """Only new work tells a slandered provider from a bad one. Each new accuser puts that further off."""
    complaints = votes.fault + votes.unserved
    return (
        now - community.votes.accused_at(provider) > community.rules.probation * max(complaints, 1) ** 2
        and complaints <= reputation.FORGIVEN_VOTES + CONCLUSIVE * community.members.size
        and not community.votes.accuses(asker, provider, now)
        and not circle.covers(community, provider, now)
    )
