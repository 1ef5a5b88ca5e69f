from pathlib import Path

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol import messages as m
from protocol.connection import Connection, Envelope, Side, State, encode
from protocol.errors import LocalProtocolError, ViolationError
from protocol.frames import Frame
from protocol.limits import MAX_BATCH, MAX_NAMED_LOANS, MAX_PAYLOAD
from tests.protocol.samples import (
    ASKING,
    DETAILED,
    DRIVES_AWAY,
    FILE,
    FINDING,
    FULLER,
    LENDING,
    MESSAGES,
    NETWORK,
    PREVIEW_TICKET,
    PREVIEWING,
    RECORD_WITH_STANDING,
    RECORDS,
    SHARES_TOLD_APART,
    SUPERNODE,
    TOKEN,
    WITHDRAWING,
)

PINNED = dict(line.split() for line in Path(__file__).with_name("pinned.txt").read_text().splitlines())


def name(value):
    return type(value).__name__


def received(data, step=None):
    connection, envelopes = Connection(Side.SUPERNODE, State.OPEN), []
    for start in range(0, len(data), step or len(data) or 1):
        connection.feed(data[start : start + (step or len(data))])
        envelopes += iter(connection.next_envelope, None)
    return envelopes


def test_the_header_is_gnutellas():
    wire = encode(Envelope(TOKEN, m.Query(text="a"), ttl=7, hops=2))
    assert (
        wire == TOKEN + b"\x80\x07\x02\x1b\x00\x00\x00" + b"\x83\xa4text\xa1a\xaaextensions\x90\xa5limit\x64"
    )
    assert [kind.type_code for kind in (m.Ping, m.Pong, m.Bye, m.QueryHit)] == [0x00, 0x01, 0x02, 0x81]


def test_every_message_has_a_sample_and_a_code_of_its_own():
    assert (
        {type(message) for message in MESSAGES}
        == set(m.MESSAGE_TYPES.values())
        == {*m.Message.__subclasses__(), *m.Sealed.__subclasses__()} - {m.Sealed}
    )


def test_every_field_of_a_message_is_in_a_sample():
    for kind in m.MESSAGE_TYPES.values():
        sent = {
            key
            for each in MESSAGES
            + FULLER
            + PREVIEWING
            + DRIVES_AWAY
            + LENDING
            + DETAILED
            + FINDING
            + ASKING
            + [WITHDRAWING]
            if type(each) is kind
            for key in msgpack.unpackb(each.pack())
        }
        assert sent == set(kind.model_fields), kind


@pytest.mark.parametrize("message", MESSAGES + FULLER, ids=name)
def test_pinned_message_bytes(message):
    pinned = bytes.fromhex(PINNED[name(message) + "+" * (message in FULLER)])
    assert encode(Envelope(TOKEN, message)) == pinned
    assert type(message).unpack(pinned[23:]) == message


@pytest.mark.parametrize("record", RECORDS, ids=name)
def test_pinned_signed_bytes(record):
    assert record.sign(NETWORK, SUPERNODE).pack().hex() == PINNED[name(record)]


@pytest.mark.parametrize(
    ("feature", "message"),
    [
        *(("previews", each) for each in PREVIEWING),
        *(("asking", each) for each in ASKING),
        ("withdrawing", WITHDRAWING),
        *(("shares", each) for each in SHARES_TOLD_APART),
        *(("drives", each) for each in DRIVES_AWAY),
        *(("details", each) for each in DETAILED),
        *(("finding", each) for each in FINDING),
        *(("lending", each) for each in LENDING),
    ],
)
def test_pinned_bytes_of_later_fields(feature, message):
    pinned = bytes.fromhex(PINNED[f"{name(message)}+{feature}"])
    assert encode(Envelope(TOKEN, message)) == pinned
    assert type(message).unpack(pinned[23:]) == message


def test_pinned_bytes_of_a_preview_ticket():
    assert PREVIEW_TICKET.sign(NETWORK, SUPERNODE).pack().hex() == PINNED["Ticket+previews"]


def test_pinned_bytes_of_a_record_with_a_standing():
    assert RECORD_WITH_STANDING.sign(NETWORK, SUPERNODE).pack().hex() == PINNED["RepRecord+lending"]


def test_too_many_named_loans_are_a_violation():
    update = LENDING[1].model_dump()
    update["loans"]["named"] *= MAX_NAMED_LOANS + 1
    with pytest.raises(ViolationError, match="named"):
        m.RecordUpdate.unpack(msgpack.packb(update))


part = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="/\0"), min_size=1, max_size=20)
paths = st.lists(part.filter(lambda text: text not in (".", "..")), min_size=1, max_size=4).map("/".join)
sizes, tokens = st.integers(0, 1 << 40), st.binary(min_size=16, max_size=16)
entries = st.builds(m.Entry, path=paths, file=st.just(FILE), size=sizes)
verdicts = st.sampled_from(["good", "bad", "neutral"])
ratings = st.builds(m.Rating, ticket=tokens, verdict=verdicts, received=sizes, revision=st.integers(1, 99))
requests = st.one_of(
    st.builds(m.Query, text=st.text(max_size=50), min_size=st.none() | sizes),
    st.builds(
        m.ShareUpdate,
        reset=st.booleans(),
        removed=st.lists(paths, max_size=3),
        added=st.lists(entries, max_size=3),
    ),
    st.builds(m.Feedback, ratings=st.lists(ratings, max_size=3)),
    st.builds(m.Notify, ticket=tokens),
)
envelopes = st.builds(Envelope, tokens, requests, st.integers(0, 255), st.integers(0, 255))


@given(st.lists(envelopes, max_size=4), st.integers(1, 60))
def test_round_trip_however_the_stream_is_cut(sent, step):
    assert received(b"".join(map(encode, sent)), step) == sent


def outcome(data, step):
    try:
        return received(data, step)
    except ViolationError:
        return "violation"


@given(st.binary(max_size=200))
def test_any_bytes_give_messages_or_a_violation_whole_or_byte_by_byte(data):
    assert outcome(data, None) == outcome(data, 1)


@given(st.sampled_from(MESSAGES), st.integers(0), st.binary(max_size=6), st.integers(0, 3))
def test_a_damaged_payload_is_a_valid_message_or_a_violation(message, where, inserted, removed):
    payload = message.pack()
    where %= len(payload)
    try:
        decoded = type(message).unpack(payload[:where] + inserted + payload[where + removed :])
    except ViolationError:
        return
    assert type(message).unpack(decoded.pack()) == decoded


def test_unknown_types_and_fields_are_ignored():
    newer = Frame(TOKEN, 0x80, 1, 0, msgpack.packb({"text": "a", "added_later": {"x": [1]}}))
    assert received(bytes(Frame(TOKEN, 0xEE, 1, 0, b"\xc1")) + bytes(newer)) == [
        Envelope(TOKEN, m.Query(text="a"))
    ]


@pytest.mark.parametrize(
    "payload",
    [
        b"\x81\xa7removed\xdd\xff\xff\xff\xff",
        b"\x81\xa1x" + b"\x91" * 2000 + b"\x00",
        msgpack.packb({"removed": ["a"] * (MAX_BATCH + 1)}),
        msgpack.packb({"reset": 1}),
        msgpack.packb({}) + b"trailing",
        msgpack.packb([]),
        b"",
    ],
    ids=["declared", "deep", "long", "type", "trailing", "list", "empty"],
)
def test_payloads_past_a_limit_or_of_the_wrong_shape(payload):
    with pytest.raises(ViolationError):
        m.ShareUpdate.unpack(payload)


def test_an_oversized_frame_is_refused_at_its_header():
    with pytest.raises(ViolationError, match="over the limit"):
        received(TOKEN + b"\x80\x01\x00" + (MAX_PAYLOAD + 1).to_bytes(4, "little"))


def test_our_mistakes_and_theirs_are_different_errors():
    with pytest.raises(LocalProtocolError):
        Connection(Side.MEMBER).send(Envelope(TOKEN, m.Query(text="before Hello")))
    with pytest.raises(ViolationError, match="QueryHit is out of order"):
        received(encode(Envelope(TOKEN, m.QueryHit(results=[]))))
