"""Names are valid, and are folded, alike on every Python version. One bad name spoils no reply."""

import sys
import unicodedata

import msgpack
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from protocol import messages as m
from protocol.connection import Connection, Side, State
from protocol.errors import ViolationError
from protocol.frames import Frame
from protocol.labels import UNREADABLE_NAME, check_name, real_name, wire_name
from protocol.limits import MAX_NAME_BYTES
from protocol.names import fold, name_terms
from protocol.unicode14 import is_newer
from tests.protocol.samples import FILE, TOKEN

PINK_HEART = "\U0001fa77"  # added in Unicode 15
WALES = "\U0001f3f4\U000e0067\U000e0062\U000e0077\U000e006c\U000e0073\U000e007f"
ALICE, BOB = "a" * 32, "b" * 32


def first_release_accepts(name):
    """Its rule, as Python 3.11 applies it."""
    is_printable = name.isprintable() and not any(map(is_newer, name))
    return is_printable and ":" not in name and 0 < len(name.encode()) <= MAX_NAME_BYTES


def is_valid(name):
    try:
        return check_name(name) == name
    except ValueError:
        return False


@pytest.mark.skipif(unicodedata.unidata_version != "14.0.0", reason="needs the tables of Python 3.11")
def test_the_tables_agree_with_unicode_14():
    for character in map(chr, range(sys.maxunicode + 1)):
        assert is_newer.__wrapped__(character) == (unicodedata.category(character) == "Cn")
        assert not character.isprintable() or character == ":" or is_valid(f"a{character}a")


@pytest.mark.parametrize(
    "name",
    [f"attic {PINK_HEART}", "\U0001f469\u200d\U0001f4bb", WALES, "می\u200cخواهم", PINK_HEART * 16, "{x}"],
)
def test_a_name_travels_in_a_spelling_that_the_first_release_accepts(name):
    assert first_release_accepts(wire_name(check_name(name)))
    assert real_name(wire_name(name)) == name


@given(st.text(st.characters(min_codepoint=0x20), min_size=1, max_size=16))
def test_every_valid_name_has_such_a_spelling(name):
    assume(is_valid(name))
    assert first_release_accepts(wire_name(name))
    assert is_valid(real_name(wire_name(name)))


@pytest.mark.parametrize(
    "name", ["", " a", "a:b", "a\x1b[0m", "a\u202eb", "a\u200db", "a\U000e0067", "\ud800"]
)
def test_a_name_hides_nothing(name):
    assert not is_valid(name)


@pytest.mark.parametrize("spelling", ["{003A}", "{202E}", "{E0001}", "{10FFFF}"])
def test_an_escape_brings_in_no_forbidden_character(spelling):
    assert real_name(spelling) == spelling


def test_newer_characters_are_not_folded():
    modifier = "\U0001e030"  # Unicode 15 folds it to a Cyrillic letter
    assert fold(f"É{modifier}") == f"e{modifier}"
    assert name_terms(f"attic{PINK_HEART}") == ["attic", PINK_HEART]


def read(kind, fields, by=Side.MEMBER):
    connection = Connection(by, State.OPEN)
    connection.feed(bytes(Frame(TOKEN, kind.type_code, 1, 0, msgpack.packb(fields))))
    return connection.next_envelope().message


def test_one_bad_entry_spoils_no_reply():
    good = {"id": ALICE, "name": "alice", "authenticity": 1.0}
    hit = {"path": "a/b", "file": FILE, "size": 1}
    results = [
        {**hit, "providers": [{**good, "id": BOB, "name": "a\x1bb"}, good]},
        {**hit, "providers": [{**good, "id": "nobody"}]},
        {**hit, "path": "../b", "providers": [good]},
    ]
    reply = read(m.QueryHit, {"results": results})
    assert [[each.name for each in result.providers] for result in reply.results] == [
        [UNREADABLE_NAME, "alice"]
    ]
    assert reply.partial
    peers = [{**good, "files": -1, "size": 0}, {**good, "files": 1, "size": 0}]
    assert [each.files for each in read(m.Peers, {"peers": peers}).peers] == [1]
    with pytest.raises(ViolationError):
        read(m.Peers, {"peers": "none"})
