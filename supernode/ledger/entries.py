"""What the ledger's registers hold."""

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
    """A bad name is replaced, since the rest of its entry holds a member's household or the network's rules."""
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
class Charter:
    """The settings that every supernode must share, or a member could move to kinder ones."""

    name: Name
    admission: str
    fairness: dict[str, Any]


@dataclass(frozen=True, slots=True)
class SupernodeEntry:
    """A supernode, in its own words."""

    addresses: Endpoints
    run: str = ""  # new at each start, which ends all the presences of the run before
    origin: str = ""
    neighbours: tuple[MemberId, ...] = ()
    former: tuple[Endpoint, ...] = ()  # where it was before, and where a clone's original may still be


@dataclass(frozen=True, slots=True)
class Presence:
    """A member's link to one supernode, in that supernode's words."""

    run: str  # empty once the link has ended
    since: Real
    addresses: Endpoints
    epoch: str  # in hex
    born: Real  # when the member's uptime was 0, on the network's clock
    files: Count = 0
    size: Count = 0
    sharing: bool = False  # files of its own, not only downloads
    publishing: bool = False  # this supernode has yet to hear of all its files
    scanning: tuple[Count, ...] = ()  # top folders that the member is still reading, by `folder_mark`
    offline: tuple[Count, ...] = ()  # top folders whose drive is away, likewise

    def is_listing(self, folder: str) -> bool:
        """Whether the catalogue may have only a part of what is below this path."""
        return self.publishing or (folder_mark(folder) in self.scanning if folder else bool(self.scanning))

    def may_return(self, folder: str) -> bool:
        """Whether files below this path may be missing only until a drive is back and has been read."""
        marks = self.offline + self.scanning
        return folder_mark(folder) in marks if folder else bool(marks)


def folder_mark(path: str) -> int:
    """Stands for a path's top folder, since names could make a presence too large for a fact."""
    return zlib.crc32(path.partition("/")[0].encode())


def invite_id(secret: bytes) -> str:
    """The ledger keeps no secret that would let its reader in."""
    return blake3(secret).hexdigest(16)
