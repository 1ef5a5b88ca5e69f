import pytest
from blake3 import blake3
from hypothesis import given
from hypothesis import strategies as st

from protocol.addresses import Address
from protocol.errors import ViolationError
from protocol.files import EMPTY_FILE_ID, PIECE_SIZE, PieceList, file_id
from protocol.magnet import Magnet
from protocol.names import Terms, name_terms
from protocol.paths import EMPTY_DIGEST, check_path, toggle_in_digest
from protocol.transfers import Denial, Request, Response
from tests.protocol.samples import FILE, SIGNED


def test_one_id_verifies_size_list_and_pieces():
    pieces = [bytes(PIECE_SIZE), b"tail"]
    hashes, size = b"".join(blake3(piece).digest() for piece in pieces), PIECE_SIZE + 4
    file = "b3:" + blake3(b"\x04\x00\x10\x00\x00\x00\x00\x00" + hashes).hexdigest()
    assert file_id(size, hashes) == file
    assert PieceList(file, size, hashes).matches(1, b"tail")
    assert not PieceList(file, size, hashes).matches(0, b"tail")
    for wrong in ((size + 1, hashes), (size, hashes[32:] + hashes[:32]), (size, hashes[:32])):
        with pytest.raises(ViolationError):
            PieceList(file, *wrong)
    assert "b3:" + blake3(bytes(8)).hexdigest() == EMPTY_FILE_ID


@pytest.mark.parametrize(
    "path", ["", "/etc/passwd", "a/../b", "..", "a/./b", "a//b", "a/", "a\0b", "a/" * 128 + "a", "é" * 1537]
)
def test_paths_that_could_escape_or_overflow(path):
    with pytest.raises(ValueError, match="a path"):
        check_path(path)


def test_the_share_digest_ignores_order_and_undoes():
    one, two = ("a", FILE, 1), ("b", FILE, 1)
    both = toggle_in_digest(EMPTY_DIGEST, [one, two])
    assert both == toggle_in_digest(EMPTY_DIGEST, [two, one]) != EMPTY_DIGEST
    assert toggle_in_digest(both, [one]) == toggle_in_digest(EMPTY_DIGEST, [two])


@given(
    st.text(st.characters(exclude_categories=["Cs"], exclude_characters="/\0"), min_size=3),
    st.integers(0, 1 << 40),
)
def test_magnet_round_trip(name, size):
    assert Magnet.parse(str(Magnet(FILE, size, name))) == (FILE, size, name)


@pytest.mark.parametrize(
    "tail", ["xt=urn:btih:abc", f"xt=urn:{FILE}&xl=-1", f"xt=urn:{FILE}&dn=..", f"xt=urn:{FILE}&dn=a%2Fb"]
)
def test_bad_magnets(tail):
    with pytest.raises(ValueError, match=r"link|path"):
        Magnet.parse(f"magnet:?{tail}")


@pytest.mark.parametrize(
    ("name", "query"),
    [
        ("Cafe\u0301.txt", "café"),
        ("Café.txt", "CAFE"),
        ("ＦＵＬＬ.txt", "full"),
        ("Straße", "strasse"),
        ("Łódź Søren", "lodz soren"),
        ("İstanbul", "istanbul"),
        ("Don’t_Stop", "dont stop"),
        ("l'amour", "amour"),
        ("東京物語.mkv", "物語"),
        ("東京物語.mkv", "京"),
        ("ｶﾞﾝﾀﾞﾑ00", "ガンダム"),
        ("\u1112\u1161\u11ab\u1100\u1173\u11af", "한글"),
        ("ภาษาไทย", "ไทย"),
        ("हिन्दी गाने", "गाने"),
        ("party🎉.jpg", "🎉"),
    ],
)
def test_a_query_gives_terms_of_the_name(name, query):
    terms = Terms.parse(query)
    assert {*terms.whole, terms.prefix} <= set(name_terms(name))


def test_query_syntax():
    assert Terms.parse("Take-Five -live -hi.fi - dav") == Terms(
        ("take", "five"), "dav", (("live",), ("hi", "fi"))
    )
    assert "カン" not in name_terms("ガン")


@pytest.mark.parametrize(
    ("span", "expected"),
    [
        (None, range(100)),
        (b"bytes=0-0", range(1)),
        (b"bytes=90-", range(90, 100)),
        (b"bytes=-5", range(95, 100)),
        (b"bytes=5-999", range(5, 100)),
    ],
)
def test_ranges(span, expected):
    request = Request(FILE, "content", SIGNED, SIGNED, span)
    assert Request.parse(bytes(request)) == request
    assert request.byte_range(100) == expected


@pytest.mark.parametrize(
    "span",
    [
        b"bytes=100-",
        b"bytes=5-4",
        b"bytes=-",
        b"bytes=-0",
        b"bytes=0-1,3-4",
        b"pieces=0-1",
        b"bytes=0-" + b"9" * 99,
    ],
)
def test_odd_ranges(span):
    with pytest.raises(Denial, match="416"):
        Request(FILE, "content", SIGNED, None, span).byte_range(100)


def test_responses_must_state_their_length():
    assert Response.parse(Response(206, 7).head((range(7), 9))) == (206, 7)
    for head in (
        b"HTTP/1.1 200 OK\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n",
        b"rubbish\r\n\r\n",
    ):
        with pytest.raises(ViolationError):
            Response.parse(head)


def test_addresses():
    assert [Address.parse(text) for text in ("[::1]:5", ":7", "nas.local:80")] == [
        ("::1", 5),
        ("0.0.0.0", 7),
        ("nas.local", 80),
    ]
    for text in ("host", "host:70000", "::1:5", "a b:1", "a..b:1"):
        with pytest.raises(ValueError, match=r"HOST:PORT|not a host"):
            Address.parse(text)
