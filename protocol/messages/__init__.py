"""Defines the messages between a member and its supernode. A reply carries the GUID of its request.

Each message is an immutable model with a `type_code`, and all of them can be imported from here.

- `base` has the base classes, and `link` has the messages that any link carries.
- `membership` covers joining a network and connecting to a supernode.
- `shares` covers publishing and browsing, and `searching` covers queries and what is new.
- `tickets` covers the requests before a transfer, and `reports` covers what both ends report about it.
- `standing` covers a member's scores, and refusals.
"""

from protocol.messages.base import MESSAGE_TYPES, VERSIONS, Contact, Message, Sealed
from protocol.messages.link import Ack, Bye, Failure, Ping, Pong
from protocol.messages.membership import (
    Admitted,
    Bulletin,
    BulletinRequest,
    Hello,
    Join,
    JoinChallenge,
    JoinNonce,
    JoinRequest,
    JoinWaiting,
    Promotion,
    Root,
    RootRequest,
    Welcome,
)
from protocol.messages.reports import Contended, Delivery, Feedback, Rating, Receipts, Release
from protocol.messages.searching import (
    FolderResult,
    Notify,
    Outcome,
    PackedHit,
    Position,
    Provider,
    Query,
    QueryHit,
    Recent,
    RecentFolder,
    RecentRequest,
    Result,
    SearchOptions,
)
from protocol.messages.shares import (
    Browse,
    Entry,
    Extra,
    Listing,
    Peers,
    PeersRequest,
    Presence,
    ShareUpdate,
    Subfolder,
)
from protocol.messages.standing import RecordRequest, RecordUpdate, Refusal, Standing
from protocol.messages.tickets import (
    FolderRef,
    Grant,
    Probe,
    ProbeRequest,
    Push,
    Source,
    TicketRequest,
    Tickets,
    Want,
)

__all__ = [
    "MESSAGE_TYPES",
    "VERSIONS",
    "Ack",
    "Admitted",
    "Browse",
    "Bulletin",
    "BulletinRequest",
    "Bye",
    "Contact",
    "Contended",
    "Delivery",
    "Entry",
    "Extra",
    "Failure",
    "Feedback",
    "FolderRef",
    "FolderResult",
    "Grant",
    "Hello",
    "Join",
    "JoinChallenge",
    "JoinNonce",
    "JoinRequest",
    "JoinWaiting",
    "Listing",
    "Message",
    "Notify",
    "Outcome",
    "PackedHit",
    "Peers",
    "PeersRequest",
    "Ping",
    "Pong",
    "Position",
    "Presence",
    "Probe",
    "ProbeRequest",
    "Promotion",
    "Provider",
    "Push",
    "Query",
    "QueryHit",
    "Rating",
    "Receipts",
    "Recent",
    "RecentFolder",
    "RecentRequest",
    "RecordRequest",
    "RecordUpdate",
    "Refusal",
    "Release",
    "Result",
    "Root",
    "RootRequest",
    "Sealed",
    "SearchOptions",
    "ShareUpdate",
    "Source",
    "Standing",
    "Subfolder",
    "TicketRequest",
    "Tickets",
    "Want",
    "Welcome",
]
