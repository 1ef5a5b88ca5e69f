import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.errors import ViolationError
from protocol.limits import MAX_PARTNERS
from protocol.trading import Stock
from tests.protocol.samples import WHO


def test_a_stock_has_its_two_maps_and_then_its_leads():
    assert Stock(0b10_0000_0001, 1, []).pack(10) == b"\x01\x02\x01\x00\x81\xa7members\x90"
    fullest = Stock(1023, 512, [WHO] * MAX_PARTNERS)
    assert Stock.unpack(fullest.pack(10), 10) == fullest
    for wrong in (Stock(1024, 0, []).pack(10), b"\x01", fullest.pack(10) + bytes(1024)):
        with pytest.raises(ViolationError):
            Stock.unpack(wrong, 10)


@given(st.binary(max_size=40), st.integers(1, 40))
def test_any_bytes_give_a_stock_or_a_violation(body, pieces):
    with contextlib.suppress(ViolationError):
        assert not Stock.unpack(body, pieces).held >> pieces
