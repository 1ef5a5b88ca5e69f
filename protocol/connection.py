"""Implements one end of a link without any I/O: it turns bytes into messages, and messages into bytes.

A link is a state machine. `TRANSITIONS` lists the messages that each side may send in each state, and
`Connection` checks every message against it, in both directions.
"""

from enum import Enum, auto
from typing import NamedTuple

from protocol import federation as f
from protocol import mesh
from protocol import messages as m
from protocol import trading as t
from protocol.errors import LocalProtocolError, ViolationError
from protocol.frames import Frame, FrameBuffer
from protocol.limits import MAX_HANDSHAKE_PAYLOAD, MAX_PAYLOAD
from protocol.salvage import salvaged


class Side(Enum):
    MEMBER = auto()
    SUPERNODE = auto()


class State(Enum):
    JOINING = auto()  # a link on which the caller has no certificate yet
    NEW = auto()
    GREETED = auto()
    OPEN = auto()
    MEETING = auto()  # a link between supernodes, on which the caller takes the member's side
    MET = auto()
    FEDERATED = auto()
    CALLING = auto()  # a link between members, on which the one that is called takes the supernode's side
    INTRODUCED = auto()
    MESHED = auto()
    CLOSED = auto()
    ASKED = auto()  # a joining link, on which the two sides exchange their nonces
    CHALLENGED = auto()
    REVEALED = auto()


_TRADE_REQUESTS, _TRADE_REPLIES = (t.PartnerRequest, t.StandingsRequest), (t.PartnerGrant, t.Standings)
_REQUESTS = (m.ShareUpdate, m.Query, m.Browse, m.PeersRequest, m.RecordRequest, m.TicketRequest)
_CALLS = (m.Push, m.ProbeRequest, mesh.HostsRequest, mesh.Inquiry, mesh.Pacts)
_ANNOUNCEMENTS = (m.Bulletin, m.Push, m.Promotion)
_BETWEEN_SUPERNODES = (m.Ping, m.Pong, m.Query, m.QueryHit, m.Bulletin, f.Facts, f.Errand, f.Answer)
_REPORTS = (m.Release, m.Receipts, m.Feedback, m.Notify, m.Contended)
_REPLIES = (m.Ack, m.Failure, m.Refusal, m.QueryHit, m.Listing, m.Peers, m.RecordUpdate, m.Tickets, m.Probe)
_FLOODS = (m.Query, m.QueryHit, m.Notify, mesh.RollCall, mesh.Present, mesh.OpinionRequest, mesh.Opinion)
_VISITS = (m.Browse, m.Listing, mesh.Petition, mesh.Consent, m.Failure)
_BETWEEN_MEMBERS = (
    m.Ping,
    m.Pong,
    mesh.Proof,
    mesh.Retraction,
    m.RecentRequest,
    m.Recent,
    *_FLOODS,
    *_VISITS,
)

# What each side may send in each state, and the state that follows. Bye is always allowed, and closes.
TRANSITIONS: dict[tuple[State, Side], dict[type[m.Message], State]] = {
    (State.JOINING, Side.MEMBER): {
        m.RootRequest: State.JOINING,
        m.Join: State.JOINING,
        m.JoinRequest: State.ASKED,
    },
    (State.JOINING, Side.SUPERNODE): {m.Root: State.CLOSED, m.Admitted: State.CLOSED},
    (State.ASKED, Side.SUPERNODE): {m.JoinChallenge: State.CHALLENGED},
    (State.CHALLENGED, Side.MEMBER): {m.JoinNonce: State.REVEALED},
    (State.REVEALED, Side.SUPERNODE): {m.JoinWaiting: State.CLOSED},
    (State.NEW, Side.MEMBER): {m.Hello: State.GREETED, m.BulletinRequest: State.GREETED},
    (State.GREETED, Side.SUPERNODE): {m.Welcome: State.OPEN, m.Bulletin: State.CLOSED},
    (State.OPEN, Side.MEMBER): dict.fromkeys(
        (m.Ping, m.Pong, m.RecentRequest, *_REQUESTS, *_REPORTS, *_CALLS, *_TRADE_REQUESTS), State.OPEN
    ),
    (State.OPEN, Side.SUPERNODE): dict.fromkeys(
        (m.Ping, m.Pong, m.Recent, *_REPLIES, *_ANNOUNCEMENTS, *_TRADE_REPLIES), State.OPEN
    ),
    (State.MEETING, Side.MEMBER): {f.Greeting: State.MET},
    (State.MET, Side.SUPERNODE): {f.Greeting: State.FEDERATED, m.Bulletin: State.CLOSED},
    **{(State.FEDERATED, side): dict.fromkeys(_BETWEEN_SUPERNODES, State.FEDERATED) for side in Side},
    (State.CALLING, Side.MEMBER): {mesh.Introduction: State.INTRODUCED},
    (State.INTRODUCED, Side.SUPERNODE): {mesh.Introduction: State.MESHED},
    **{(State.MESHED, side): dict.fromkeys(_BETWEEN_MEMBERS, State.MESHED) for side in Side},
}


class Envelope(NamedTuple):
    """A message with the fields of its frame's header."""

    guid: bytes
    message: m.Message
    ttl: int = 1
    hops: int = 0


def encode(envelope: Envelope) -> bytes:
    guid, message, ttl, hops = envelope
    payload = message.pack()
    if len(payload) > MAX_PAYLOAD:
        raise LocalProtocolError(f"{type(message).__name__} is larger than a frame")
    return bytes(Frame(guid, message.type_code, ttl, hops, payload))


class Connection:
    def __init__(self, ours: Side, state: State = State.NEW) -> None:
        self.state = state
        self.passed_over = 0  # the number of frames that were skipped for their unknown type
        self.forgiven = ""  # why an entry of the latest message was unreadable; the caller reports it
        self._ours = ours
        self._theirs = Side.MEMBER if ours is Side.SUPERNODE else Side.SUPERNODE
        self._frames = FrameBuffer()

    def send(self, envelope: Envelope) -> bytes:
        data = encode(envelope)
        if not self._advance(self._ours, m.MESSAGE_TYPES[envelope.message.type_code]):
            raise LocalProtocolError(f"cannot send {type(envelope.message).__name__} in {self.state.name}")
        return data

    def feed(self, data: bytes) -> None:
        self._frames.feed(data)

    def next_envelope(self) -> Envelope | None:
        """Return the next message, or None until more bytes are fed. Frames of unknown types are skipped."""
        is_open = self.state in (State.OPEN, State.FEDERATED, State.MESHED)
        while frame := self._frames.next_frame(MAX_PAYLOAD if is_open else MAX_HANDSHAKE_PAYLOAD):
            kind = m.MESSAGE_TYPES.get(frame.type_code)
            if kind is None:
                self.passed_over += 1
                continue
            if not self._advance(self._theirs, kind):
                raise ViolationError(f"{kind.__name__} is out of order")
            return Envelope(frame.guid, self._read(kind, frame.payload), frame.ttl, frame.hops)
        return None

    def _read(self, kind: type[m.Message], payload: bytes) -> m.Message:
        """Decode a payload, and salvage a supernode's message if only some of its entries are bad.

        A supernode passes on what many members said, so one bad entry need not be its fault. A member speaks
        only for itself, so its messages must be valid as a whole.
        """
        try:
            return kind.unpack(payload)
        except ViolationError as violation:
            if self.state not in (State.OPEN, State.FEDERATED):
                raise
            message = salvaged(kind, payload, violation)
            self.forgiven = str(violation)
            return message

    def _advance(self, sender: Side, kind: type[m.Message]) -> bool:
        following = State.CLOSED if kind is m.Bye else TRANSITIONS.get((self.state, sender), {}).get(kind)
        self.state = following or self.state
        return following is not None
