"""The types of the values in the ledger's registers, such as members, invites and supernodes."""

import logging
import zlib
from dataclasses import dataclass
from typing import Annotated, Any

from blake3 import blake3
from pydantic import AfterValidator, PlainSerializer

from protocol.errors import ViolationError
from protocol.fields import Count, Endpoint, Endpoints, MemberId, Real
from protocol.labels import UNREADABLE_NAME, real_name, wire_name
from protocol.records import Signed

log = logging.getLogger(__name__)


def _stored_name(spelling: str) -> str:
    """Decode a stored name, or return a placeholder if it is invalid.

    The entry is not rejected, because it also holds a member's household or the network's rules.
    """
    try:
        return real_name(spelling)
    except ValueError as error:
        log.warning("the ledger holds the name %a, which cannot be shown: %s", spelling[:100], error)
        return UNREADABLE_NAME


def _signed_in_hex(text: str) -> str:
    try:
        Signed.unpack(bytes.fromhex(text))
    except ViolationError as error:
        raise ValueError(str(error)) from error
    return text


Name = Annotated[str, AfterValidator(_stored_name), PlainSerializer(wire_name)]
SignedInHex = Annotated[str, AfterValidator(_signed_in_hex)]


@dataclass(frozen=True, slots=True)
class Member:
    key: str  # in hex
    name: Name
    invite: str = ""
    joined_from: str = ""
    household: str = ""  # members with the same one share an allowance


@dataclass(frozen=True, slots=True)
class InviteTerms:
    expires: float | None  # on the wall clock
    uses: int | None


@dataclass(frozen=True, slots=True)
class Applicant:
    """A stranger's request to join."""

    member: MemberId
    key: str  # in hex
    name: Name
    host: str
    words: str
    until: Real  # on the network's clock
    declined: bool = False


@dataclass(frozen=True, slots=True)
class Charter:
    """The settings that all supernodes share. If they differed, a member could move to the most lenient one."""

    name: Name
    admission: str
    fairness: dict[str, Any]
    join_requests: bool = True


@dataclass(frozen=True, slots=True)
class SupernodeEntry:
    """What a supernode says about itself."""

    addresses: Endpoints
    run: str = ""  # a new ID at each start, which invalidates the presences of the previous run
    origin: str = ""
    neighbours: tuple[MemberId, ...] = ()
    former: tuple[Endpoint, ...] = ()  # earlier addresses, where a clone's original may still be running


@dataclass(frozen=True, slots=True)
class Presence:
    """A member's connection to one supernode, as that supernode describes it."""

    run: str  # empty once the link has ended
    since: Real
    addresses: Endpoints
    epoch: str  # in hex
    born: Real  # when the member's uptime was 0, on the network's clock
    files: Count = 0
    size: Count = 0
    sharing: bool = False  # whether the member shares files of its own, and not only downloads
    publishing: bool = False  # whether the member has yet to send this supernode its whole file list
    scanning: tuple[Count, ...] = ()  # top folders that the member is still reading, by `folder_mark`
    withholding: bool = False  # the member says that it does not share its downloads
    offline: tuple[Count, ...] = ()  # top folders whose drive is disconnected, by `folder_mark`

    def uptime(self, now: float) -> float:
        """Return the member's own uptime at this time of the network's clock, by which a ticket for it ages."""
        return min(max(now - self.born, 0.0), 1e12)

    def is_listing(self, folder: str) -> bool:
        """Say whether the catalogue may have only some of the files below this path."""
        return self.publishing or (folder_mark(folder) in self.scanning if folder else bool(self.scanning))

    def may_return(self, folder: str) -> bool:
        """Say whether files below this path may be missing only until a drive is back and has been read."""
        marks = self.offline + self.scanning
        return folder_mark(folder) in marks if folder else bool(marks)


def folder_mark(path: str) -> int:
    """Return a checksum of a path's top folder. Whole names could make a presence too large for a fact."""
    return zlib.crc32(path.partition("/")[0].encode())


def invite_id(secret: bytes) -> str:
    """Return the hash that identifies an invite.

    The ledger stores only this, so reading it lets nobody join.
    """
    return blake3(secret).hexdigest(16)
