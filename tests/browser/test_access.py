import json
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser.proxy import PREFIX, reverse_proxy
from tests.browser.steps import go, press, search


@pytest.fixture(scope="module")
def proxy(shared_lan):
    with reverse_proxy(lambda: own_address(shared_lan.daemons[0])) as port:
        yield port


@pytest.fixture(scope="module")
def nas(shared_lan, proxy):
    return shared_lan.peer("nas", None, f"web.url=http://files.test:{proxy}{PREFIX}")


def own_address(daemon):
    contact = json.loads((daemon.home / "control.json").read_text())
    return f"{contact['host']}:{contact['port']}"


def token(daemon):
    return urlsplit(daemon.status()["ui_url"]).fragment.removeprefix("token=")


def test_without_the_token_there_is_only_signing_in(page, nas):
    assert page.goto(f"http://{own_address(nas)}/api/v1/status").status == 401
    page.goto(f"http://{own_address(nas)}/#token=wrong")
    expect(page.get_by_role("alert")).to_contain_text("no longer takes")
    page.get_by_label("Address or token").fill("wrong again")
    press(page, "Sign in")
    expect(page.get_by_role("alert")).to_have_text("That is not this node's token.")
    page.get_by_label("Address or token").fill(nas.status()["ui_url"])
    press(page, "Sign in")
    expect(page.locator(".identity")).to_contain_text("nas")
    press(page, "Sign out")
    page.reload()
    expect(page.get_by_role("heading")).to_have_text("Sign in to this node")


def test_a_code_signs_in_once(page, nas):
    link = f"http://{own_address(nas)}/#code={nas.api.post('/codes')['code']}"
    page.goto(link)
    press(page, "Sign out")
    page.goto(link)
    expect(page.get_by_role("alert")).to_contain_text("has been used")


def test_a_foreign_host_is_turned_away(page, nas):
    port = own_address(nas).rpartition(":")[2]
    assert page.goto(f"http://rebound.test:{port}/#token={token(nas)}").status == 403
    expect(page.locator("body")).to_contain_text("web.hosts")
    assert page.goto(f"http://files.test:{port}/").status == 200


@pytest.mark.parametrize("site", ["elsewhere.test", "127.0.0.1"])
def test_another_sites_page_is_turned_away(page, nas, proxy, site):
    """The route needs no token, so only the origin stands in the way."""
    url = f"http://{own_address(nas)}/api/v1/codes/redeem"
    page.goto(f"http://{site}:{proxy}/")
    page.set_content(f"<form method=post action='{url}'><button>Send</button></form>")
    with page.expect_response(url) as answer:
        press(page, "Send")
    assert answer.value.status == 403


def test_it_works_behind_a_proxy_on_another_port_and_path(page, nas, proxy):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(nas.status()["ui_url"])
    search(page, "anything")
    expect(page.get_by_text("Nothing found")).to_be_visible()
    page.get_by_role("link", name="Operator").click()
    go(page, "Members")
    expect(page.get_by_role("link", name="nas")).to_be_visible()
    assert all(url.startswith(f"http://files.test:{proxy}{PREFIX}/") for url in asked)
