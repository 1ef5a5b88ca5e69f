"""Scores providers under the default policy, to choose which one a downloader tries first.

A member can only earn credit that another member spends. Providers that are short of credit therefore come
first, so that they get the chance to earn.
"""

from fairness.accounting import reputation
from fairness.community import Community

# A trusted provider is short of credit if its balance is below half an allowance plus what it has downloaded.
# Its downloads count up to this many allowances.
RESERVE = 4
# Complaints from more than this share of the members, beyond the one forgiven vote, are too many to be a
# conspiracy. They rule out a retrial.
CONCLUSIVE = 0.25

# The base score of each band of providers. Every score in a band is higher than any in the next band.
_SHORT, _TRUSTED, _DOUBTED, _BAD_RECORD = 9.0, 6.0, 3.0, 0.0


def score(
    community: Community,
    provider: str,
    now: float,
    asker: str,
    *,
    in_circle: bool,
    behind: float = 0.0,
    on_trial: bool = False,
) -> float:
    """Return a provider's score. The provider with the highest score is tried first.

    Providers that are short of credit come first, starting with the lowest balance. The others follow in
    order of reputation, and those with a bad record come last. `behind` is taken off the balance for this purpose.
    A provider that is `on_trial` is tried first in spite of the complaints against it.
    """
    votes, allowance = community.votes.received(provider, now), community.rules.allowance
    wanted = allowance / 2
    if reputation.has_bad_record(votes):
        band = _BAD_RECORD
    elif reputation.authenticity(votes) < 0:
        band = _DOUBTED
    else:
        band = _TRUSTED
        wanted += min(community.records[provider].charged, RESERVE * allowance)
    if (
        band == _TRUSTED
        or on_trial
        or (not in_circle and _deserves_retrial(community, provider, votes, now, asker))
    ):
        balance = community.credit.balance(provider, now) - behind
        if balance < wanted:
            return _SHORT - balance / (abs(balance) + allowance)
    # A new provider has no votes yet, so its own credibility stands in for them: members that slander others
    # tend to spread fakes too.
    return band + reputation.authenticity(votes, prior=2 * community.votes.credibility(provider) - 2)


def _deserves_retrial(
    community: Community, provider: str, votes: reputation.Tally, now: float, asker: str
) -> bool:
    """Say whether a provider with complaints against it should be tried first again.

    Only new uploads can tell a slandered provider from a bad one. Each new accuser delays the retrial.
    """
    complaints = votes.fault + votes.unserved
    return (
        now - community.votes.accused_at(provider) > community.rules.probation * max(complaints, 1) ** 2
        and complaints <= reputation.FORGIVEN_VOTES + CONCLUSIVE * community.members.size
        and not community.votes.accuses(asker, provider, now)
    )
