import pytest

from nodekit.text import size_text


@pytest.mark.parametrize(
    ("size", "text"),
    [(0, "0 B"), (1023, "1023 B"), (1024, "1.0 KiB"), ((1 << 20) - 1, "1.0 MiB"), (1 << 50, "1024.0 TiB")],
)
def test_sizes_take_the_unit_that_they_round_to(size, text):
    assert size_text(size) == text
