"""What a supernode remembers about a member, a pair of members, and a member's view of a file.

`fading.py` says which fields fade. Those hold their value at `as_of`.
"""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class Record:
    """A member's REP data, from Mekouar, Iraqi and Boutaba. The papers' symbols are in the comments."""

    # The four byte counters. Verified bytes are good until feedback calls them bad.
    good_downloads: int = 0  # D+(i,*)
    bad_downloads: int = 0  # D-(i,*)
    good_uploads: int = 0  # D+(*,i)
    bad_uploads: int = 0  # D-(*,i)
    unreceipted: int = 0  # bytes that providers say they sent, and that this member never signed for
    promised: int = 0  # bytes of admitted files that have yet to arrive

    available: int = 0  # searches that listed this member as a provider
    feedbacks: int = 0  # N
    suspicious: int = 0  # N*

    # Feedback on this member's uploads, in both units. Praise and fault carry the rater's weight.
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
    contended_until: float = 0.0  # by its own word, members were competing for its uploads

    # The default policy's account, in bytes.
    as_of: float = 0.0
    credit: float = 0.0  # paid to this member, less what it paid from credit
    spent: float = 0.0  # of the allowance
    unsigned: float = 0.0  # `unreceipted`, but fading, and until the commons is owed it

    @property
    def uploaded(self) -> int:
        return self.good_uploads + self.bad_uploads

    @property
    def downloaded(self) -> int:
        return self.good_downloads + self.bad_downloads

    @property
    def charged(self) -> int:
        """Bytes taken from others, whether signed for or not."""
        return self.downloaded + self.unreceipted

    @property
    def credibility(self) -> float:
        """CB = 1 − N*/N (equation 6 of the reputation paper); 1 before any feedback."""
        return 1 - self.suspicious / self.feedbacks if self.feedbacks else 1.0


@dataclass(slots=True)
class Pair:
    """Everything that one member ever downloaded from another."""

    good_bytes: int = 0
    bad_bytes: int = 0

    as_of: float = 0.0
    unpaid: float = 0.0  # bytes for which the provider has had no credit
    written_down: float = 0.0  # of those, what was paid to the commons instead
    praise: float = 0.0  # files
    fault: float = 0.0
    unserved: float = 0.0
    rated_at: float = 0.0
    accused_at: float = -math.inf  # the downloader's first complaint in a half-life


@dataclass(slots=True)
class Opinion:
    """How one member rated one file, in copies of it."""

    as_of: float = 0.0
    genuine: float = 0.0
    fake: float = 0.0
