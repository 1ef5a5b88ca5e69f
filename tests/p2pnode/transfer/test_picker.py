from hypothesis import given
from hypothesis import strategies as st

from p2pnode.transfer.picker import PATIENCE, Focus, Picker, any_one, rarest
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


def test_the_awaited_piece_comes_first_and_then_those_ahead_of_the_reader():
    picker = Picker(100 * PIECE_SIZE)
    assert picker.claim(b"nas", 1, now=0, focus=Focus(awaited=[99], positions=[50, 99])) == range(99, 100)
    assert picker.claim(b"nas", 4, now=0, focus=Focus(positions=[50])) == range(50, 54)
    assert picker.claim(b"nas", 4, now=0) == range(54, 58)  # a player that has paused will go on from there


def test_a_slow_source_is_kept_from_the_reader_and_is_overtaken_if_it_holds_the_reader_up():
    picker, waiting = Picker(100 * PIECE_SIZE), Focus(awaited=[10], positions=[10])
    picker.note_piece_time(b"slow", 20)
    picker.note_piece_time(b"quick", 0.1)
    assert picker.claim(b"slow", 1, now=0, focus=Focus(positions=[10])) == range(99, 100)
    assert picker.claim(b"slow", 1, now=0, focus=waiting) == range(10, 11)
    assert picker.claim(b"quick", 1, now=0.5, focus=waiting) == range(11, 12)
    assert picker.claim(b"quick", 1, now=1, focus=waiting) == range(10, 11)


@given(st.integers(1, 60), st.randoms())
def test_the_file_is_completed_wherever_readers_go_and_whatever_is_given_back(pieces, rng):
    picker, credited = Picker(pieces * PIECE_SIZE), 0
    for now in range(2 * pieces):
        at = [rng.randint(0, pieces) for _ in range(rng.randint(0, 3))]
        run = picker.claim(b"nas", rng.randint(1, 8), now, focus=Focus(at[:1], at))
        kept = rng.randint(now % 2, 8)
        credited += sum(map(picker.arrived, run[:kept]))
        picker.give_back(b"nas", run[kept:])
    assert picker.complete
    assert credited == pieces * PIECE_SIZE
