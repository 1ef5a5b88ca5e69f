"""Each of our parsers as a function of arbitrary bytes, with inputs to start from.

A target returns if the parser refuses the bytes with its own error, or makes of them something that is valid and
survives a round trip. Anything else raises.
"""

import base64
import contextlib
from collections.abc import Callable
from typing import NamedTuple

from blake3 import blake3

from protocol import messages as m
from protocol.addresses import Address
from protocol.bundles import Bundle
from protocol.connection import TRANSITIONS, Connection, Envelope, Side, encode
from protocol.errors import ViolationError
from protocol.files import HASH_SIZE, PieceList, file_id, is_file_id, piece_count
from protocol.invites import Invite
from protocol.limits import MAX_QUERY_CHARS, MAX_QUERY_TERMS, MAX_TERM_CHARS
from protocol.magnet import Magnet
from protocol.names import Terms, name_terms
from protocol.trading import Stock
from protocol.transfers import Denial, Request, Response, span
from tests.protocol.samples import FILE, MESSAGES, RECORDS, SIGNED, TOKEN, WHO

_POSITIONS = list(TRANSITIONS)
_STRUCTS = [*m.MESSAGE_TYPES.values(), *map(type, RECORDS)]
_INVITE = Invite(network=WHO, secret=TOKEN, addresses=["192.168.1.5:6346", "[::1]:1", "nas.lan:2"])
_BUNDLE = Bundle.of([(FILE, 300), (file_id(1, bytes(32)), 1)])


def _text(data):
    """As a command line delivers it."""
    return data.decode(errors="surrogateescape")


def _receive(position, stream, step):
    state, sender = position
    connection = Connection(Side.MEMBER if sender is Side.SUPERNODE else Side.SUPERNODE, state)
    envelopes = []
    try:
        for start in range(0, len(stream), step):
            connection.feed(stream[start : start + step])
            while envelope := connection.next_envelope():
                envelopes.append(envelope)
    except ViolationError:
        envelopes.append(None)
    return envelopes


def frames(data):
    """The first byte chooses the link's state, and the second where the stream is cut."""
    if len(data) > 2:
        position, stream = _POSITIONS[data[0] % len(_POSITIONS)], data[2:]
        assert _receive(position, stream, len(stream)) == _receive(position, stream, data[1] + 1)


def messages(data):
    """The first byte chooses the type."""
    kind = _STRUCTS[sum(data[:1]) % len(_STRUCTS)]
    try:
        message = kind.unpack(data[1:])
    except ViolationError:
        return
    assert kind.unpack(message.pack()) == message


def invites(data):
    """As pasted text, and as the body of an invite whose check bytes are right."""
    for text in (_text(data), "p2pnode1-" + base64.b32encode(data + blake3(data).digest(4)).decode()):
        try:
            invite = Invite.parse(text)
        except ValueError:
            continue
        assert Invite.looks_like_one(text)
        assert Invite.parse(str(invite)) == invite
        assert [str(Address.parse(each)) for each in invite.addresses] == invite.addresses


def magnets(data):
    try:
        link = Magnet.parse(_text(data))
    except ValueError:
        return
    assert is_file_id(link.file)
    assert link.name is None or not ("/" in link.name or "\0" in link.name or link.name in (".", ".."))
    assert Magnet.parse(str(link)) == link


def queries(data):
    """Whatever words a query asks for, a file that is named as the query has them all."""
    text = data.decode(errors="replace")[:MAX_QUERY_CHARS]
    try:
        terms = Terms.parse(text)
    except ValueError:
        return
    wanted = [*terms.whole, terms.prefix]
    assert len(wanted) + sum(map(len, terms.excluded)) <= MAX_QUERY_TERMS
    assert all(0 < len(term) <= MAX_TERM_CHARS and len(term.split()) == 1 for term in wanted)
    assert set(wanted) <= set(name_terms(text))
    assert terms.relevance(text) >= 0


def pieces(data):
    """All that a transfer reads besides a file's bytes: piece lists, piece maps, manifests and HTTP heads."""
    size, rest = int.from_bytes(data[:3], "little"), data[3:]
    try:
        PieceList(file_id(size, rest), size, rest)
    except ViolationError:
        assert len(rest) != piece_count(size) * HASH_SIZE
    else:
        assert len(rest) == piece_count(size) * HASH_SIZE
    with contextlib.suppress(ViolationError):
        count = size % 300
        stock = Stock.unpack(rest, count)
        assert not (stock.held | stock.unsent) >> count
        assert Stock.unpack(stock.pack(count), count) == stock
    with contextlib.suppress(ValueError):
        bundle = Bundle(rest)
        assert Bundle.of(bundle.sizes.items()).id == bundle.id
    head = rest.partition(b"\r\n\r\n")[0] + b"\r\n\r\n"
    with contextlib.suppress(ViolationError):
        assert Response.parse(head).length >= 0
    with contextlib.suppress(Denial):
        wanted = Request.parse(head).byte_range(size)
        assert 0 <= wanted.start <= wanted.stop <= size


class Target(NamedTuple):
    run: Callable[[bytes], None]
    seeds: list[bytes]


TARGETS = {
    "frames": Target(
        frames,
        [
            bytes([number, 6]) + encode(Envelope(TOKEN, message)) + encode(Envelope(TOKEN, m.Ping()))
            for number, position in enumerate(_POSITIONS)
            for message in MESSAGES
            if type(message) in TRANSITIONS[position]
        ],
    ),
    "messages": Target(
        messages, [bytes([_STRUCTS.index(type(each))]) + each.pack() for each in MESSAGES + RECORDS]
    ),
    "invites": Target(invites, [_INVITE.pack(), f' "{_INVITE}".\r\n'.encode()]),
    "magnets": Target(
        magnets, [str(Magnet(FILE, 300, "é & ?.flac")).encode(), f"MAGNET:?xt=urn:{FILE}".encode()]
    ),
    "queries": Target(
        queries,
        [
            each.encode()
            for each in ("take five -live", "東京物語 ｍｋｖ", "Cafe\u0301 don’t ß İ 🎵", "ภาษา 한글 -a.b")
        ],
    ),
    "pieces": Target(
        pieces,
        [
            b"\x01\x00\x10" + bytes(64),
            b"\x09\x00\x00" + Stock(0x1FF, 3, [WHO]).pack(9),
            b"\x00\x00\x10" + _BUNDLE.manifest,
            b"\x00\x00\x10" + Response(206, 5).head((range(5), 9)),
            b"\x00\x00\x10" + bytes(Request(FILE, "content", SIGNED, SIGNED, span(range(1, 5)))),
            b"\x00\x00\x10" + bytes(Request(_BUNDLE.id, "content", SIGNED, bundle=_BUNDLE)),
        ],
    ),
}
