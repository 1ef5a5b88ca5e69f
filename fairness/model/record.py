"""What a supernode remembers about a member, about a pair of members, and about a member's ratings of a file.

`fading.py` says which fields fade. A fading field holds the value that it had at the time `as_of`.
"""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class Record:
    """A member's counters: the REP data of Mekouar, Iraqi and Boutaba.

    The comments give the papers' symbols.
    """

    # The four byte counters. Verified bytes count as good until a rating calls them bad.
    good_downloads: int = 0  # D+(i,*)
    bad_downloads: int = 0  # D-(i,*)
    good_uploads: int = 0  # D+(*,i)
    bad_uploads: int = 0  # D-(*,i)
    unreceipted: int = 0  # bytes that providers say they sent, and that this member never signed for
    promised: int = 0  # bytes of admitted files that have yet to arrive

    available: int = 0  # searches that listed this member as a provider
    feedbacks: int = 0  # N: ratings given
    suspicious: int = 0  # N*: ratings given that contradicted the provider's reputation

    # Ratings of this member's uploads, counted in bytes and in transfers. The praised and faulted counts are
    # multiplied by each rater's weight.
    praised_bytes: float = 0.0
    faulted_bytes: float = 0.0
    rated_bytes: int = 0  # TF
    praised_transfers: float = 0.0
    faulted_transfers: float = 0.0
    rated_transfers: int = 0

    hits: int = 0
    notifies: int = 0
    delisted_until: float = 0.0

    served: int = 0
    refused: int = 0
    cooldown_until: float = 0.0
    # Until this time, members compete for this member's uploads, by its own claim.
    contended_until: float = 0.0

    # The default policy's counters, in bytes.
    as_of: float = 0.0
    credit: float = 0.0  # credit received, less credit spent
    spent: float = 0.0  # the part of the allowance that this member has used
    unsigned: float = 0.0  # like `unreceipted`, but it fades, and drops when it becomes a debt to the commons
    worked_off: float = 0.0  # borrowed bytes that the member has worked off by sharing them
    dropped: float = 0.0  # borrowed bytes that became a debt, because the member stopped sharing them
    loans_repaid: int = 0  # the number of loans that were worked off to the end
    first_download: float = -1.0  # when the member first asked for a file under lending; negative until then

    @property
    def uploaded(self) -> int:
        return self.good_uploads + self.bad_uploads

    @property
    def downloaded(self) -> int:
        return self.good_downloads + self.bad_downloads

    @property
    def charged(self) -> int:
        """Return the bytes that the member has taken from others, with or without a receipt."""
        return self.downloaded + self.unreceipted

    @property
    def credibility(self) -> float:
        """Return CB = 1 − N*/N (equation 6 of the reputation paper), or 1 before the member's first rating."""
        return 1 - self.suspicious / self.feedbacks if self.feedbacks else 1.0


@dataclass(slots=True)
class Pair:
    """The totals of everything that one member has downloaded from another, with its debt and its ratings."""

    good_bytes: int = 0
    bad_bytes: int = 0

    as_of: float = 0.0
    unpaid: float = 0.0  # bytes for which the provider has had no credit
    written_down: float = 0.0  # the part of `unpaid` that was paid to the commons instead
    praise: float = 0.0  # this and the next two count ratings, in whole files
    fault: float = 0.0
    unserved: float = 0.0
    rated_at: float = 0.0
    # When the downloader last became an accuser. Further complaints within a half-life do not move this time.
    accused_at: float = -math.inf


@dataclass(slots=True)
class Opinion:
    """A file opinion: how many copies of one file a member has rated genuine, and how many fake."""

    as_of: float = 0.0
    genuine: float = 0.0
    fake: float = 0.0
