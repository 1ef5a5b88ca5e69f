import json
import logging

import pytest

from nodekit.daemon.logs import formatter
from nodekit.web.passes import LIFETIME, OneTimeCodes

SECRET = "abcdefghijklmnop-_234567"


def logged(form, message, error=None):
    details = error and (type(error), error, None)
    return formatter(form).format(
        logging.LogRecord("peer", logging.WARNING, "", 0, "%s", (message,), details)
    )


@pytest.mark.parametrize("form", ["plain", "json"])
@pytest.mark.parametrize("prefix", ["p2pnode1-", "Authorization: Bearer ", "/#token=", "GET /api/v1/saved/"])
def test_logs_hide_secrets(form, prefix):
    line = logged(form, prefix + SECRET, ValueError(prefix + SECRET))
    assert SECRET[:8] not in line
    assert line.count(f"{prefix}[hidden]") == 2


def test_a_name_cannot_forge_a_line():
    name = "a\nERROR b\x1b[2J"
    assert logged("plain", name).isprintable()
    assert logged("json", name).isprintable()
    assert json.loads(logged("json", name))["message"] == name


def test_a_pass_works_once_and_not_for_long():
    now = 0
    passes = OneTimeCodes(lambda: now)
    first, second = passes.issue("a"), passes.issue("b")
    assert [passes.redeem(first), passes.redeem(first)] == ["a", None]
    now = LIFETIME
    assert passes.redeem(second) is None
