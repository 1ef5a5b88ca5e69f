"""What the default policy makes of votes: whom to believe, and whom to trust."""

from dataclasses import dataclass

FAULT_WEIGHT = 2.0  # one fake undoes two good uploads
DOUBT = 2.0  # votes' worth of "nothing is known", so that a long record beats a short one
GOODWILL = 2.0  # votes of praise that every rater is taken to have given, so that a first complaint counts
CREDIBLE, FULLY_CREDIBLE = 0.5, 0.75
WHISPER = 0.02  # the voice of a member who is not credible: enough to break a tie
FORGIVEN_VOTES = 1.0  # no member has more than one vote, so none can give another a bad record alone
FORGIVEN_SHARE = 0.1  # of the praise: mistakes happen, and so does slander


@dataclass(slots=True)
class Tally:
    """A sum of votes, as of a time."""

    praise: float = 0.0
    fault: float = 0.0  # corrupt or fake uploads
    unserved: float = 0.0  # Notify
    as_of: float = 0.0


def credibility(cast: Tally) -> float:
    """The share of a member's votes that are no complaint.

    Ranking steers everybody to good providers, so honest members seldom complain. Agreement with the
    majority would be a worse test: liars who vote first would be the majority.
    """
    complaints = cast.fault + cast.unserved
    return min(max(1 - complaints / (cast.praise + complaints + GOODWILL), 0.0), 1.0)


def voice(credibility: float) -> float:
    """The weight of a member's votes. It moves in tenths, since each move has them all counted again."""
    rising = (credibility - CREDIBLE) / (FULLY_CREDIBLE - CREDIBLE)
    return min(max(round(rising * 10) / 10, WHISPER), 1.0)


def authenticity(received: Tally, prior: float = 0.0) -> float:
    """From −1 to 1, and `prior` while nothing is known."""
    fault = FAULT_WEIGHT * received.fault
    return (received.praise - fault + DOUBT * prior) / (received.praise + fault + DOUBT)


def has_bad_record(received: Tally) -> bool:
    return received.fault + received.unserved > FORGIVEN_VOTES + FORGIVEN_SHARE * received.praise + 1e-6
