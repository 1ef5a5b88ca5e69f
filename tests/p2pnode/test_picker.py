from hypothesis import given
from hypothesis import strategies as st

from p2pnode.downloads.picker import PATIENCE, Picker
from protocol.files import PIECE_SIZE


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
