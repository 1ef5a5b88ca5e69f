"""The default policy's formulas, which turn votes into credibility for raters and trust in providers."""

from dataclasses import dataclass

FAULT_WEIGHT = 2.0  # one fake undoes two good uploads
DOUBT = 2.0  # neutral votes added to every provider's tally, so that a long record beats a short one
GOODWILL = 2.0  # good votes that every rater is assumed to have cast, so that its first complaint is believed
CREDIBLE, FULLY_CREDIBLE = 0.5, 0.75
WHISPER = 0.02  # the vote weight of a member that is not credible, which is enough to break a tie
# Each member has one vote on a provider, so no member alone can give a provider a bad record.
FORGIVEN_VOTES = 1.0
# Further complaints are forgiven up to this share of the praise, to allow for mistakes and slander.
FORGIVEN_SHARE = 0.1


@dataclass(slots=True)
class Tally:
    """A sum of votes, faded to the time `as_of`."""

    praise: float = 0.0
    fault: float = 0.0  # corrupt or fake uploads
    unserved: float = 0.0  # Notify messages: the provider did not send a file that it lists
    as_of: float = 0.0


def credibility(cast: Tally) -> float:
    """Return the share of a member's votes that are not complaints.

    Ranking steers everybody to good providers, so honest members seldom complain. Agreement with the majority
    would be a worse test, because liars that vote first would be the majority.
    """
    complaints = cast.fault + cast.unserved
    return min(max(1 - complaints / (cast.praise + complaints + GOODWILL), 0.0), 1.0)


def voice(credibility: float) -> float:
    """Return the weight of a member's votes.

    The weight moves in steps of a tenth, because each change means recounting all of the member's votes.
    """
    rising = (credibility - CREDIBLE) / (FULLY_CREDIBLE - CREDIBLE)
    return min(max(round(rising * 10) / 10, WHISPER), 1.0)


def authenticity(received: Tally, prior: float = 0.0) -> float:
    """Return how well a provider was rated, from −1 to 1. With no votes, the result is `prior`."""
    fault = FAULT_WEIGHT * received.fault
    return (received.praise - fault + DOUBT * prior) / (received.praise + fault + DOUBT)


def has_bad_record(received: Tally) -> bool:
    return received.fault + received.unserved > FORGIVEN_VOTES + FORGIVEN_SHARE * received.praise + 1e-6


def has_record_of_fakes(received: Tally) -> bool:
    """Say whether ratings of corrupt or fake files alone make a bad record, leaving Notify out."""
    return has_bad_record(Tally(received.praise, received.fault))
