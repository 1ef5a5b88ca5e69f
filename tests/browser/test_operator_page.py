import re

import pytest
from playwright.sync_api import expect

from tests.browser.steps import agree, fits_a_phone, go, press, row, rows, visit
from tests.harness.processes import MIB, content, wait_until


@pytest.fixture(scope="module")
def supernode(shared_lan):
    """Kitchen has taken more than its allowance from nas, and has been refused once."""
    supernode = shared_lan.supernode("fairness.allowance=1MiB", "fairness.circle=0", "fairness.lending=false")
    shared_lan.peer("nas", {"big.iso": content(3 * MIB)})
    kitchen = shared_lan.peer("kitchen", None, "shares.downloads=false")
    kitchen.fetch(kitchen.search("big")[0]["id"])
    assert kitchen.run("search", "big").returncode == 3
    return supernode


def test_overview(page, supernode):
    visit(page, supernode)
    press(page, "Hour")
    expect(page.get_by_role("img", name=re.compile(r"^[1-9] requests served and 1 refused"))).to_be_visible()
    expect(page.locator(".ribbon title")).to_have_text(["nas gave kitchen 3.0 MiB"])
    assert fits_a_phone(page)


def test_evidence_exemption_and_ban(page, supernode):
    visit(page, supernode, "Members")
    press(page, "Gave")
    expect(rows(page, "Members").first).to_contain_text("nas")
    assert fits_a_phone(page)
    page.get_by_role("link", name="kitchen").click()
    expect(page.get_by_role("row").filter(has_text="refused")).to_have_count(1)
    expect(page.get_by_role("row").filter(has_text="good")).to_contain_text("nas")
    assert fits_a_phone(page)

    press(page, "Exempt")
    expect(page.get_by_text("100% served")).to_be_visible()
    press(page, "End exemption")
    expect(page.get_by_text("0% served", exact=True)).to_be_visible()

    press(page, "Ban")
    agree(page, "Ban")
    wait_until(lambda: (member := supernode.members()["kitchen"])["banned"] and not member["online"])
    go(page, "Members")
    expect(row(page, "Members", "kitchen")).to_contain_text(re.compile("Offline.*Banned"))
    page.get_by_role("link", name="kitchen").click()
    press(page, "Unban")
    wait_until(lambda: not supernode.members()["kitchen"]["banned"])


def test_invites_and_the_federation(page, shared_lan, supernode):
    def invite_from(label):
        press(page, label)
        invite = page.locator("code.invite").inner_text().split()[-1]
        page.keyboard.press("Escape")
        return invite

    visit(page, supernode, "Invites")
    page.get_by_label("Admits").fill("7")
    shared_lan.peer("attic", join=invite_from("Make an invite"))
    press(row(page, "Invites", "1 of 7 joined"), "Withdraw")
    agree(page, "Withdraw")
    expect(row(page, "Invites", "1 of 7 joined")).to_contain_text("withdrawn")
    assert fits_a_phone(page)

    go(page, "Federation")
    press(page, "Invite a supernode")
    second = shared_lan.supernode(name="second", join=invite_from("Make the invite"))
    expect(page.get_by_role("img", name="2 supernodes").locator(".line")).to_have_count(1)
    assert fits_a_phone(page)
    second.end()
    expect(page.get_by_role("row").filter(has_text="unreachable")).to_have_count(1)
    expect(page.get_by_text("1 supernode cannot be reached")).to_be_visible()


def walk_away(lan, invite):
    """Have three newcomers borrow a file each and delete it."""
    lan.peer("nas", {"film": content(3 * MIB)})
    for name in ("one", "two", "three"):
        walker = lan.peer(name, join=invite)
        [path] = walker.fetch("nas:share/film")
        wait_until(
            lambda name=name: lan.daemons[0].api.post("/supernode/evidence", member=name)["lending"][
                "working_off"
            ]
        )
        path.unlink()
        walker.api.post("/shares/rescan")


def test_an_invite_whose_newcomers_walk_away_is_pointed_at_and_withdrawn(page, lan):
    supernode = lan.supernode("fairness.allowance=1MiB")
    walk_away(lan, lan.invite(uses=3))
    [abused] = wait_until(lambda: supernode.status()["abused_invites"])
    headline = f"Newcomers with invite {abused['id'][:8]} borrow and walk away"
    for command in (["status"], ["members"], ["evidence", "two"]):
        assert headline in supernode.run(*command).stdout

    visit(page, supernode, "Invites")
    expect(row(page, "Invites", "3 of 3 joined")).to_contain_text(re.compile("abused.*Withdraw"))
    go(page, "Overview")
    warning = page.locator(".alarm").filter(has_text=headline)
    expect(warning.get_by_role("link")).to_have_text([re.compile(name) for name in ("three", "two", "one")])
    assert fits_a_phone(page)

    warning.get_by_role("link", name="two").click()
    expect(page.get_by_text("Walked away", exact=True)).to_be_visible()
    expect(page.locator(".tile").filter(has_text="Missing")).to_contain_text("3.0 MiB")
    expect(page.locator(".tile").filter(has_text="Availability")).to_contain_text("0%")
    expect(page.get_by_role("row").filter(has_text="missing")).to_have_count(1)
    expect(page.get_by_role("row").filter(has_text="Lent, to be worked off")).to_have_count(1)
    assert fits_a_phone(page)

    go(page, "Overview")
    press(page, "Withdraw the invite")
    agree(page, "Withdraw")
    expect(warning).to_have_count(0)
    assert supernode.status()["abused_invites"] == []


def test_a_refusal_that_waiting_will_not_end(page, lan):
    supernode = lan.supernode("fairness.allowance=1MiB")
    lan.peer("nas", {"film": content(3 * MIB)})
    rider = lan.peer("rider", None, "shares.downloads=false")
    rider.queue("nas:share/film")
    decision = wait_until(lambda: supernode.json("evidence", "rider")["decisions"])[0]
    assert (decision["served"], decision["retry_after"]) == (False, None)
    visit(page, supernode, "Members")
    page.get_by_role("link", name="rider").click()
    expect(page.get_by_role("row").filter(has_text="waiting will not help").first).to_be_visible()
    expect(page.get_by_text("Its peer does not share downloads")).to_be_visible()


def test_a_failed_check_is_explained(page, lan):
    """Real peers pass their checks, so the failure is put into the supernode's answer."""
    supernode = lan.supernode("fairness.allowance=1MiB")
    lan.peer("nas", {"film": content(3 * MIB)})
    lan.peer("eve").fetch("nas:share/film")
    wait_until(lambda: supernode.json("evidence", "eve")["lending"]["loans"])
    view = supernode.json("evidence", "eve")
    view["failed_check"], view["lending"]["failed_file"] = True, view["lending"]["loans"][0]["file"]
    page.route("**/supernode/evidence", lambda route: route.fulfill(json=view))
    visit(page, supernode, "Members")
    page.get_by_role("link", name="eve").click()
    expect(page.get_by_text("Failed check", exact=True)).to_be_visible()
    expect(page.locator(".alarm")).to_contain_text("None of its loans counts as shared")
    assert fits_a_phone(page)


def test_only_a_peer_with_a_supernode_has_the_operators_page(page, lan):
    founder, member = lan.peer("nas"), lan.peer("study")
    visit(page, founder)
    page.get_by_role("link", name="Operator").click()
    go(page, "Members")
    expect(rows(page, "Members")).to_have_count(2)
    page.goto(member.status()["ui_url"].replace("#", "operator#"))
    expect(page.locator(".banner.warn")).to_contain_text("This peer runs no supernode")
