"""Defines the messages that only the mesh needs.

The mesh also uses Ping, Pong, Query, QueryHit, Notify and Browse from `protocol.messages`. A message that is
flooded spreads from neighbour to neighbour, as `protocol.routing` describes.
"""

from typing import Annotated

from pydantic import Field

from protocol import limits
from protocol.fields import Count, Date, Endpoints, MemberId, Name, Seconds, Token, Word
from protocol.messages import Message, Sealed
from protocol.permits import Pact, Testimony
from protocol.records import Signed

# Between members


class Introduction(Message):
    """The first message from each side of a link between members.

    With `visit`, the caller only wants to make requests of the other member, and does not become its
    neighbour.
    """

    type_code = 0x30
    versions: list[Count]
    name: Name
    addresses: Endpoints
    visit: bool = False
    lease: Seconds = 0.0  # as in Pong
    # A permit for one of the sender's files must be based on these three values.
    epoch: Token
    uptime: Seconds
    dated: Seconds
    capabilities: list[Word] | None = None


class Proof(Message):
    """Shows a neighbour that the sender has uploaded to these members."""

    type_code = 0x31
    testimonies: Annotated[list[Testimony], Field(max_length=limits.MAX_TESTIMONIES)]


class RollCall(Sealed):
    """A flooded request that every member answers with Present."""

    type_code = 0x32


class Present(Sealed):
    type_code = 0x33
    name: Name
    addresses: Endpoints
    files: Count
    size: Count


class OpinionRequest(Sealed):
    """A flooded request for mesh opinions of `member`. Members that have asked it for a file answer."""

    type_code = 0x34
    member: MemberId


class Opinion(Sealed):
    """A mesh opinion: for each kind of file, how often the member in question helped the author."""

    type_code = 0x35
    chances: Annotated[dict[Word, Annotated[float, Field(ge=0, le=1)]], Field(max_length=limits.MAX_KINDS)]


class Petition(Message):
    """Asks a provider for a file during a visit, with a permit that the downloader has signed."""

    type_code = 0x36
    permit: Signed
    record: Signed | None = None  # the downloader's REP record


class Consent(Message):
    """The provider's signature of the permit in a Petition, and the date and executable bit of its copy."""

    type_code = 0x37
    signature: Annotated[bytes, Field(min_length=64, max_length=64)]
    modified: Date | None = None
    executable: bool | None = None


class Retraction(Sealed):
    """Says that a file for which the author gave `provider` receipts was a fake. It gets no answer.

    It is flooded because a Notify would reach only one of the provider's neighbours.
    """

    type_code = 0x3B
    provider: MemberId


# Between a member and its supernode


class HostsRequest(Message):
    """Asks the supernode for members that are online. The answer is a Pong that lists some."""

    type_code = 0x38


class Inquiry(Message):
    """Asks whether the supernode would serve a member that wants a file on the mesh.

    The answer is Ack for yes, and Failure for no.
    """

    type_code = 0x39
    member: MemberId


class Pacts(Message):
    """Tells the supernode of transfers that were agreed on the mesh.

    Once the supernode has acknowledged a pact, members send reports on it as they do on a ticket.
    """

    type_code = 0x3A
    pacts: Annotated[list[Pact], Field(max_length=limits.MAX_PACTS)]
