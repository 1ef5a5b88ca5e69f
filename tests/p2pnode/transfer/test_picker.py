from hypothesis import given
from hypothesis import strategies as st

from p2pnode.transfer.picker import PATIENCE, Picker, any_one, rarest
from protocol.files import PIECE_SIZE
from protocol.piecemaps import map_of


def test_an_overdue_piece_goes_to_an_idle_source_and_is_credited_once():
    picker = Picker(PIECE_SIZE + 5, have={0})
    assert picker.claim(b"slow", 4, now=0) == range(1, 2)
    assert not picker.claim(b"idle", 4, now=PATIENCE / 2)
    assert not picker.claim(b"slow", 4, now=PATIENCE)
    assert picker.claim(b"idle", 4, now=PATIENCE) == range(1, 2)
    assert (picker.arrived(1), picker.arrived(1), picker.complete) == (5, 0, True)


@given(st.integers(1, 60 * PIECE_SIZE), st.randoms())
def test_every_byte_is_credited_once_whichever_sources_fail(size, rng):
    picker, credited, now = Picker(size), 0, 0
    while not picker.complete:
        source, now = str(now).encode(), now + 1
        run = picker.claim(source, rng.randint(1, 8), now)
        credited += sum(picker.arrived(index) for index in run[: rng.randint(now % 2, 8)])
        if rng.random() < 0.5:
            picker.release(source)
    assert credited == picker.verified_bytes == size


@given(st.integers(1, 255), st.lists(st.integers(0, 255), max_size=9), st.randoms())
def test_the_rarest_pieces_are_those_that_counting_finds(candidates, holdings, rng):
    counts = {n: sum(held >> n & 1 for held in holdings) for n in range(8) if candidates >> n & 1}
    expected = [n for n, count in counts.items() if count == min(counts.values())]
    assert rarest(candidates, holdings) == map_of(expected, 8)
    assert any_one(candidates, rng) in counts


def test_the_rarest_piece_goes_first_and_then_one_that_was_never_sent():
    picker = Picker(4 * PIECE_SIZE)
    for source, held in {b"whole": 0b1111, b"a": 0b0011, b"b": 0b0001}.items():
        picker.holds(source, held)
    assert picker.claim(b"whole", 4, 0, unsent=0b1001) == range(3, 4)
    assert picker.claim(b"a", 4, 0) == range(1, 2)
    assert picker.claim(b"b", 4, 0) == range(1)
    assert not picker.has_work_for(b"a", PATIENCE)  # no endgame while piece 2 is unclaimed
    assert picker.claim(b"whole", 4, 0) == range(2, 3)
    assert picker.claim(b"a", 4, PATIENCE) == range(1)  # of the overdue, the one that it holds


def test_the_endgame_waits_longer_where_pieces_are_slow():
    picker = Picker(PIECE_SIZE)
    for seconds in (4, 5, 600):
        picker.note_pace(seconds)
    picker.claim(b"usual", 1, now=0)
    assert [picker.has_work_for(b"idle", now) for now in (9.9, 10)] == [False, True]
