"""The fuzzer's targets, on seeded damage to their starting inputs."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fuzz.targets import TARGETS

insertions = st.binary(max_size=8) | st.text(max_size=4).map(str.encode)
edits = st.lists(st.tuples(st.integers(0, 1 << 16), insertions, st.integers(0, 4)), max_size=4)


@pytest.mark.parametrize("name", TARGETS)
@settings(max_examples=300)
@given(st.integers(0, 1 << 16), edits)
def test_a_parser_refuses_its_input_or_gives_something_valid(name, choice, edits):
    run, seeds = TARGETS[name]
    data = seeds[choice % len(seeds)]
    for where, inserted, removed in edits:
        where %= len(data) + 1
        data = data[:where] + inserted + data[where + removed :]
    run(data)
