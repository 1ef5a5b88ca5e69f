"""People with fresh accounts, each on a host of its own, use only `p2pnode open` and their browser."""

import contextlib
import re

import pytest
from playwright.sync_api import expect

from tests.browser.conftest import chromium, watched_page
from tests.browser.steps import agree, fits_a_phone, go, press, row, rows, visit
from tests.harness.processes import content, read_tree, wait_until, write_tree

ALBUM = {f"Kind of Blue/{number} Track.flac": content(50_000, number) for number in range(1, 4)}
COUNTING_CLICKS = (
    "addEventListener('click', () => (sessionStorage.clicks = +(sessionStorage.clicks ?? 0) + 1), true)"
)


@pytest.fixture
def arrive(playwright, switch, people):
    """Return a function that gives a new person a host, and a browser there that `p2pnode open` has opened."""
    with contextlib.ExitStack() as stack:

        def arrive(name, address):
            person = people(name, switch.host(address))
            wait_until(person.host.has_settled)  # Chromium aborts its requests whenever an address changes
            hosted = person.install("chromium", f'exec {" ".join(person.host.prefix)} {chromium()} "$@"')
            browser = playwright.chromium.launch(executable_path=hosted, args=["--disable-gpu"])
            stack.callback(browser.close)
            page = stack.enter_context(watched_page(browser))
            page.add_init_script(COUNTING_CLICKS)
            page.goto(person.open())
            expect(page.get_by_role("heading", name="Welcome to p2pnode")).to_be_visible()
            return person, page

        yield arrive


def is_in(page, network):
    expect(page.get_by_text(f"Connected to {network}")).to_be_visible()


def found(page, name):
    page.get_by_label("Your name").fill(name)
    expect(page.get_by_text("nobody can join while it is off")).to_be_visible()
    press(page, "Found a network")
    is_in(page, name)


def ask(page, name, network):
    page.get_by_label("Your name").fill(name)
    press(page, f"Ask to join {network}")
    return page.get_by_label("Words to compare").inner_text()


def test_two_fresh_homes_get_to_a_download_by_clicks_alone(arrive):
    ann, at_anns = arrive("ann", "10.9.0.1")
    write_tree(ann.folder / "Music", ALBUM)
    press(at_anns, "Choose a folder")
    press(at_anns, "Share Music")
    found(at_anns, "study")

    bob, at_bobs = arrive("bob", "10.9.0.2")
    write_tree(bob.folder / "Pictures", {"cat.jpg": b"cat"})
    assert fits_a_phone(at_bobs)
    press(at_bobs, "Choose a folder")
    press(at_bobs, "Share Pictures")
    press(at_bobs, "Ask to join study")
    words = at_bobs.get_by_label("Words to compare").inner_text()
    press(row(at_anns, "Requests to join", words), "Admit")
    press(at_bobs, "Yes, join")
    press(row(at_bobs, "Shared lately", "Kind of Blue"), "Download folder")
    at_bobs.get_by_role("link", name="Transfers").click()
    expect(row(at_bobs, "Downloads", "Kind of Blue")).to_contain_text("Done")
    assert read_tree(bob.folder / "Downloads/p2pnode") == ALBUM
    assert 0 < int(at_bobs.evaluate("sessionStorage.clicks")) <= 10
    wait_until(lambda: ann.api.post("/search", text="cat")["results"])


def test_a_strangers_request_cannot_pass_for_another_whether_it_is_admitted_or_not(arrive):
    ann, at_anns = arrive("ann", "10.9.0.1")
    found(at_anns, "study")
    (bob, at_bobs), (eve, at_eves) = arrive("bob", "10.9.0.2"), arrive("eve", "10.9.0.3")
    eves, bobs = ask(at_eves, "attic", "study"), ask(at_bobs, "attic", "study")
    assert eves != bobs
    requests = rows(at_anns, "Requests to join")
    expect(requests).to_have_text(
        [re.compile(f"10.9.0.3.*this name too.*{eves}"), re.compile(f"10.9.0.2.*{bobs}")]
    )

    press(requests.first, "Decline")
    expect(at_eves.get_by_role("alert")).to_contain_text("declined")
    again = ask(at_eves, "attic", "study")
    assert again not in (eves, bobs)
    press(row(at_anns, "Requests to join", again), "Admit")
    press(at_eves, "Yes, join")
    is_in(at_eves, "study")
    expect(requests).to_have_text([re.compile(f"this name too.*{bobs}")])
    expect(at_bobs.get_by_text("Waiting for the operator")).to_be_visible()

    press(requests.first, "Admit")
    press(at_bobs, "Yes, join")
    is_in(at_bobs, "study")
    members = {each["id"] for each in ann.api.get("/supernode/members")}
    assert members == {each.api.get("/status")["id"] for each in (ann, bob, eve)}
    assert len(members) == 3


def test_a_network_that_poses_as_another_shows_words_that_the_operator_never_sees(arrive):
    (ann, at_anns), (eve, at_eves) = arrive("ann", "10.9.0.1"), arrive("eve", "10.9.0.3")
    found(at_anns, "study")
    expect(row(at_eves, "Networks", "study")).to_be_visible()
    at_eves.get_by_label("Your name").fill("study")
    press(at_eves, "Found a network")
    agree(at_eves, "Found another")
    is_in(at_eves, "study")

    bob, at_bobs = arrive("bob", "10.9.0.2")
    expect(row(at_bobs, "Networks", "Same name")).to_have_count(2)
    press(row(at_bobs, "Networks", "10.9.0.3"), "Ask to join study")
    press(rows(at_eves, "Requests to join"), "Admit")
    expect(at_bobs.get_by_text("Did the operator see these same words?")).to_be_visible()
    assert not ann.api.get("/supernode/joins")
    press(at_bobs, "No")
    expect(rows(at_bobs, "Networks")).to_have_count(2)
    assert bob.api.get("/status")["network"] is None
    assert eve.api.get("/supernode/status")["online"] == 1


def test_settings_leaving_and_a_pasted_invite(page, lan, monkeypatch):
    monkeypatch.setenv("HOME", str(write_tree(lan.folder / "home", {"Incoming/old": b""})))
    lan.peer("study")
    bob = lan.peer("bob")
    visit(page, bob, "Settings")
    page.get_by_label("Your name").fill("attic")
    press(page, "Choose")
    press(page, "Use Incoming")
    page.get_by_label("Share clutter too").check()
    press(page, "Save")
    expect(page.get_by_text("The settings are saved")).to_be_visible()
    assert (bob.status()["name"], bob.status()["downloads_folder"]) == (
        "attic",
        str(lan.folder / "home/Incoming"),
    )
    assert "clutter = true" in (bob.home / "settings.toml").read_text()
    assert fits_a_phone(page)

    press(page, "Leave")
    agree(page, "Leave")
    expect(row(page, "Networks", "return as the same member")).to_be_visible()
    page.get_by_label("An invite").fill(f" '{lan.invite()}' ")
    page.keyboard.press("Enter")
    expect(page.get_by_role("navigation", name="Views")).to_be_visible()
    bob.ready().json("leave")
    expect(page.get_by_role("heading", name="Welcome to p2pnode")).to_be_visible()


def test_the_operator_promotes_the_suggested_member_and_withdraws_an_invite_for_a_supernode(page, lan):
    study = lan.peer("study")
    nas, _ = lan.peer("nas"), lan.peer("laptop")
    page.goto(study.api.get("/supernode/status")["ui_url"])
    expect(page.get_by_text("sees every search and download")).to_be_visible()
    assert fits_a_phone(page)
    press(page, "Promote nas")
    wait_until(lambda: nas.status()["runs_supernode"])
    expect(page.get_by_role("button", name="Promote nas")).to_have_count(0)

    go(page, "Federation")
    press(page, "Invite a supernode")
    agree(page, "Make the invite")
    press(page.get_by_role("dialog", name="Your invite"), "Close")
    press(row(page, "Invites for supernodes", "open"), "Withdraw")
    agree(page, "Withdraw")
    expect(row(page, "Invites for supernodes", "withdrawn")).to_be_visible()
