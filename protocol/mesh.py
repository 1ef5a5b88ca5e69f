"""The messages that only the mesh needs. It also uses Ping, Pong, Query, QueryHit, Notify and Browse."""

from typing import Annotated

from pydantic import Field

from protocol import limits
from protocol.fields import Count, Endpoints, MemberId, Name, Seconds, Token, Word
from protocol.messages import Message, Sealed
from protocol.permits import Pact, Testimony
from protocol.records import Signed

# Between members


class Introduction(Message):
    """Each side's first message. A visitor makes requests of its host, and is no neighbour."""

    type_code = 0x30
    versions: list[Count]
    name: Name
    addresses: Endpoints
    visit: bool = False
    lease: Seconds = 0.0  # as in Pong
    # What a permit for the sender's files must state.
    epoch: Token
    uptime: Seconds
    dated: Seconds
    capabilities: list[Word] | None = None


class Proof(Message):
    """To a neighbour: these members have had bytes from the sender."""

    type_code = 0x31
    testimonies: Annotated[list[Testimony], Field(max_length=limits.MAX_TESTIMONIES)]


class RollCall(Sealed):
    """Floods, and every member answers."""

    type_code = 0x32


class Present(Sealed):
    type_code = 0x33
    name: Name
    addresses: Endpoints
    files: Count
    size: Count


class OpinionRequest(Sealed):
    """Floods, and those answer who have asked the member for a file."""

    type_code = 0x34
    member: MemberId


class Opinion(Sealed):
    """For each kind of file, how often the member helped."""

    type_code = 0x35
    chances: Annotated[dict[Word, Annotated[float, Field(ge=0, le=1)]], Field(max_length=limits.MAX_KINDS)]


class Petition(Message):
    """A visitor asks for a file, with a permit that it has signed."""

    type_code = 0x36
    permit: Signed


class Consent(Message):
    type_code = 0x37
    signature: Annotated[bytes, Field(min_length=64, max_length=64)]


class Retraction(Sealed):
    """Floods, unanswered: what its author signed for was a fake. Notify would reach one neighbour of several."""

    type_code = 0x3B
    provider: MemberId


# Between a member and its supernode


class HostsRequest(Message):
    """Answered by a Pong that names members who are online."""

    type_code = 0x38


class Inquiry(Message):
    """Would the supernode serve this member, who is asking on the mesh? Ack is yes, and Failure no."""

    type_code = 0x39
    member: MemberId


class Pacts(Message):
    """Transfers on the mesh. Once they are acknowledged, they are reported like any ticket's."""

    type_code = 0x3A
    pacts: Annotated[list[Pact], Field(max_length=limits.MAX_PACTS)]
