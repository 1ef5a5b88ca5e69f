"""Headless Chromium: the one on the path, or the one that CHROMIUM names."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.harness.processes import PATIENCE, Lan

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
# These names lead to loopback, as a rebound name or a proxy's would. No other is looked up.
NAMES = "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"

expect.set_options(timeout=1000 * PATIENCE)


def chromium():
    program = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "these tests need Chromium; install it, or name it in CHROMIUM"
    return program


@pytest.fixture(scope="session")
def playwright():
    with sync_playwright() as playwright:
        yield playwright


@pytest.fixture(scope="session")
def browser(playwright):
    return playwright.chromium.launch(executable_path=chromium(), args=[*QUIET, NAMES])


@pytest.fixture
def page(browser):
    with watched_page(browser) as page:
        yield page


@contextlib.contextmanager
def watched_page(browser):
    """Fails the test on any script error, alert or breach of the content security policy."""
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"], locale="en-GB")
    context.set_default_timeout(1000 * PATIENCE)
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    yield page
    context.close()
    assert not faults


@pytest.fixture
def lan(tmp_path):
    lan = Lan(tmp_path)
    yield lan
    lan.close()


@pytest.fixture(scope="module")
def shared_lan(tmp_path_factory):
    lan = Lan(tmp_path_factory.mktemp("lan"))
    yield lan
    lan.close()
