import re
import signal

import pytest
from playwright.sync_api import expect

from tests.browser.steps import agree, fits_a_phone, go, press, row, rows, search, visit
from tests.harness.processes import MIB, content, read_tree, wait_until, write_tree

MARKUP = "<img src=x onerror=alert(1)><b>bold.txt"
MARKED_MEMBER = "<script>alert(2)<i>"
FILES = {
    "jazz/take five.flac": content(30_000),
    "jazz/take ten.ogg": content(500),
    "fakes/concert.mkv": content(700),
    "fakes/film.mp4.exe": content(800),
    "album/one.txt": b"one",
    "album/disc/two.txt": b"two",
    "linked.txt": b"by a link",
    "slow.iso": content(12 * MIB),
    f"<u>odd/{MARKUP}": b"markup",
    "<u>odd/photo\u202egpj.exe": b"reversed",
}


@pytest.fixture(scope="module")
def nas(shared_lan):
    nas = shared_lan.peer("nas", FILES)
    nas.end(signal.SIGTERM)
    return nas.start("--name", MARKED_MEMBER).ready()


@pytest.fixture(scope="module")
def study(shared_lan, nas):
    return shared_lan.peer("study")


def test_search_download_and_save(page, nas, study):
    visit(page, study)
    assert "token" not in page.url
    searches = []
    page.on("request", lambda request: request.url.endswith("/api/v1/search") and searches.append(request))
    page.get_by_role("searchbox").press_sequentially("take")
    page.keyboard.press("Enter")
    expect(rows(page, "Results")).to_have_count(2)
    go(page, "Transfers")
    go(page, "Search")
    expect(rows(page, "Results")).to_have_count(2)
    assert len(searches) == 1  # typing and coming back sent none

    for label, value, left in (("Extensions", ".ogg", "take ten"), ("At least", "10 kB", "take five")):
        page.get_by_label("Extensions").clear()
        page.get_by_label(label).fill(value)
        page.keyboard.press("Enter")
        expect(rows(page, "Results")).to_have_text([re.compile(left)])
    press(row(page, "Results", "take five"), "Download")
    go(page, "Transfers")
    with page.expect_download() as saving:
        press(row(page, "Downloads", "take five"), "Save through the browser")
    assert saving.value.suggested_filename == "take five.flac"
    assert saving.value.path().read_bytes() == FILES["jazz/take five.flac"]


def test_nothing_found_and_wrong_filters(page, study):
    visit(page, study)
    search(page, "zebra")
    expect(page.get_by_text("Nothing found")).to_be_visible()
    page.get_by_label("At most").fill("plenty")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("expected a size")


def test_rating_and_warnings(page, nas, study):
    visit(page, study)
    search(page, "fakes")
    page.get_by_label("Show").select_option("Only files")
    expect(row(page, "Results", "film.mp4.exe")).to_contain_text("program disguised")
    press(row(page, "Results", "film.mp4.exe"), "Download")
    agree(page, "Go back")
    press(row(page, "Results", "concert"), "Download")
    go(page, "Transfers")
    press(row(page, "Downloads", "concert"), "Rate fake")
    agree(page, "Rate fake")
    expect(row(page, "Downloads", "concert")).to_contain_text("Rated fake")
    expect(row(page, "Downloads", "film.mp4")).to_have_count(0)
    wait_until(lambda: study.standing()["counters"]["bad_downloads"] == 700)
    go(page, "Search")
    search(page, "concert")
    expect(row(page, "Results", "concert")).to_contain_text("Rated fake by 1 member")
    go(page, "Transfers")
    press(row(page, "Downloads", "concert"), "Rate good after all")
    wait_until(lambda: study.standing()["counters"]["bad_downloads"] == 0)


def test_names_are_only_text(page, nas, study):
    def nothing_was_parsed():
        expect(page.locator("main :is(img, script, u, i), dialog :is(img, script, u, i)")).to_have_count(0)
        assert "\u202e" not in page.content()

    visit(page, study)
    search(page, "odd")
    expect(row(page, "Results", "<u>odd")).to_contain_text("2 files")
    nothing_was_parsed()
    page.get_by_label("Show").select_option("Only files")
    expect(row(page, "Results", MARKUP)).to_contain_text(MARKED_MEMBER)
    expect(row(page, "Results", r"photo\u202egpj.exe")).to_contain_text("program disguised")
    nothing_was_parsed()
    press(row(page, "Results", MARKUP), "Download")
    go(page, "Transfers")
    press(page, MARKUP)
    expect(row(page, "Files", "bold.txt")).to_be_visible()
    nothing_was_parsed()
    page.keyboard.press("Escape")
    go(page, "Browse")
    for name in (MARKED_MEMBER, "share", "<u>odd"):
        page.get_by_role("link", name=name, exact=True).click()
    expect(row(page, "Files", MARKUP)).to_be_visible()
    page.reload()
    expect(page.get_by_role("navigation", name="Folders")).to_contain_text(MARKED_MEMBER)
    nothing_was_parsed()

    page.goto(nas.api.get("/supernode/status")["ui_url"])
    go(page, "Members")
    page.get_by_role("link", name=MARKED_MEMBER).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKED_MEMBER)
    nothing_was_parsed()


def test_browse_a_folder_and_pass_a_link(page, study):
    visit(page, study, "Browse")
    for name in (MARKED_MEMBER, "share"):
        page.get_by_role("link", name=name, exact=True).click()
    press(row(page, "Files", "album"), "Download folder")
    press(row(page, "Files", "linked.txt"), "Copy magnet link")
    expect(page.get_by_text("Copied the link.")).to_be_visible()
    go(page, "Transfers")
    page.keyboard.press("ControlOrMeta+V")
    expect(page.get_by_label("Magnet link or file ID")).to_have_value(re.compile(r"^magnet:\?.*linked"))
    agree(page, "Download")
    for title in ("album", "linked.txt"):
        expect(row(page, "Downloads", title)).to_contain_text("Done")
    assert read_tree(study.home / "downloads/album") == {"one.txt": b"one", "disc/two.txt": b"two"}
    assert (study.home / "downloads/linked.txt").read_bytes() == b"by a link"


def test_limit_pause_resume_and_cancel(page, study):
    visit(page, study, "Settings")
    page.get_by_label("Download limit").fill("400 KiB")
    press(page, "Save")
    wait_until(lambda: study.api.get("/limits")["download_limit"] == 400 << 10)
    study.queue(study.search("slow")[0]["id"])
    go(page, "Transfers")
    slow = row(page, "Downloads", "slow.iso")
    expect(slow).to_contain_text(re.compile(r"iB/s · \d+ \w+ left · from "))
    press(slow, "Pause")
    expect(slow).to_contain_text(re.compile(r"Paused.*MiB of 12.0 MiB"))
    study.api.post("/limits", download_limit="20kB")
    press(slow, "Resume")
    expect(slow).to_contain_text("Downloading")
    press(slow, "Pause")
    expect(slow).to_contain_text("Paused")
    press(slow, "Cancel")
    agree(page, "Cancel download")
    expect(slow).to_contain_text("Cancelled")
    wait_until(lambda: not list(study.home.glob("downloads/.p2pnode-*")))
    study.api.post("/limits", download_limit=0)
    press(slow, "Try again")
    expect(slow).to_contain_text("Done")
    press(page, "Clear finished")
    expect(slow).to_have_count(0)


def test_shares(page, study, tmp_path):
    folder = write_tree(tmp_path / "papers", {"a.pdf": b"a", "b.pdf": b"bb", ".draft": b"c"})
    visit(page, study, "Shares")
    page.get_by_label("A folder or file on the node's host").fill(str(folder / "missing"))
    press(page, "Share")
    expect(page.get_by_text("there is no such folder")).to_be_visible()
    page.get_by_label("A folder or file on the node's host").fill(str(folder))
    press(page, "Share")
    expect(row(page, "Shares", "papers")).to_contain_text("2 files · 3 B")
    press(page, "1 skipped")
    expect(rows(page, "Skipped")).to_have_text([".drafthidden"])
    page.keyboard.press("Escape")
    press(row(page, "Shares", "papers"), "Stop sharing")
    agree(page, "Stop sharing")
    expect(row(page, "Shares", "papers")).to_have_count(0)


def test_every_view_fits_a_phone(page, study):
    visit(page, study)
    search(page, "odd")
    for view, sign in (
        ("Search", ".row"),
        ("Browse", ".row"),
        ("Transfers", ".list"),
        ("Shares", "form.fields"),
    ):
        go(page, view)
        expect(page.locator(sign).first).to_be_visible()
        assert fits_a_phone(page), view
    go(page, "My standing")
    expect(page.get_by_role("img", name="Service probability, now 100%")).to_be_visible()
    assert fits_a_phone(page)


def test_a_refusal_is_in_the_words_of_the_standing(page, lan):
    lan.peer("nas", {"big.iso": content(2 * MIB)}, "fairness.allowance=1MiB", "fairness.policy=paper")
    kitchen = lan.peer("kitchen", None, "shares.downloads=false")
    kitchen.fetch(kitchen.search("big")[0]["id"])
    visit(page, kitchen)
    search(page, "big")
    expect(page.get_by_role("alert")).to_contain_text("Refused for low contribution; try again in")
    told = page.get_by_role("alert").get_by_role("listitem").all_inner_texts()
    assert any(line.startswith("What would help: Share files") for line in told)
    page.get_by_role("link", name="See my standing").click()
    expect(page.get_by_role("img", name="Service probability, now 0%")).to_be_visible()
    for line in told:
        expect(page.get_by_role("main")).to_contain_text(line)


def test_outages_are_shown_and_end_by_themselves(page, lan):
    supernode = lan.supernode()
    study = lan.peer("study")
    visit(page, study)
    supernode.end(signal.SIGTERM)
    expect(page.get_by_text("No supernode is in reach")).to_be_visible()
    study.end(signal.SIGTERM)
    expect(page.get_by_text("The node does not answer, so")).to_be_visible()
    supernode.start().ready()
    study.start()
    expect(page.locator(".banner")).to_have_count(0)


def test_ten_thousand_rows_by_keyboard(page, lan):
    lan.peer("nas", {f"scan {number:05}.png": b"" for number in range(10_000)})
    visit(page, lan.peer("study"), "Browse")
    for name in ("nas", "share"):
        page.get_by_role("link", name=name, exact=True).press("Enter")
    row(page, "Files", "scan 00000").get_by_role("button").first.focus()
    for key, reached in (("End", "09999"), ("ArrowUp", "09998"), ("Home", "00000"), ("PageDown", "00010")):
        page.keyboard.press(key)
        expect(page.locator(".row:focus-within")).to_contain_text(f"scan {reached}")
        expect(page.locator(".row:focus-within")).to_be_in_viewport()
        assert rows(page, "Files").count() < 50
    page.keyboard.press("/")
    page.keyboard.type("7777")
    expect(rows(page, "Files")).to_have_text([re.compile("scan 07777")])


def test_the_page_works_on_the_mesh(page, lan):
    supernode = lan.supernode()
    lan.peer("nas", {"film.mkv": b"film"}, "search.mode=mesh")
    study = lan.peer("study", None, "search.mode=mesh")
    wait_until(lambda: study.status()["neighbours"] and study.search("film"))
    supernode.end(signal.SIGTERM)
    visit(page, study, "Browse")
    expect(page.get_by_text("Searches go through the mesh meanwhile")).to_be_visible()
    expect(page.get_by_text("Mesh of 1 neighbour")).to_be_visible()
    expect(row(page, "Members", "nas")).to_contain_text("Neighbour")
    go(page, "Search")
    search(page, "film")
    press(row(page, "Results", "film.mkv"), "Download")
    go(page, "Transfers")
    expect(row(page, "Downloads", "film.mkv")).to_contain_text("Done")


def test_the_page_says_what_a_loan_costs_and_dates_the_standing_in_an_outage(page, lan):
    nas = lan.peer("nas", {"film.mkv": content(6 * MIB)}, "fairness.allowance=1MiB")
    study = lan.peer("study", {"own.txt": b"own"})
    study.fetch("nas:share/film.mkv", output=str(lan.share("study")))
    wait_until(lambda: study.ready().standing()["owed"] == 6 * MIB)
    visit(page, study)
    for view, action in (("Transfers", "Rate fake"), ("Shares", "Stop sharing")):
        go(page, view)
        press(page, action)
        expect(page.get_by_role("dialog")).to_contain_text("6.0 MiB of this was lent to you")
        agree(page, "Go back")
    go(page, "My standing")
    expect(page.get_by_role("main")).to_contain_text("Please keep your recent downloads (6.0 MiB) shared")
    nas.end(signal.SIGTERM)
    expect(page.get_by_role("main")).to_contain_text("your standing is as of")
    expect(page.get_by_text("100% of requests served")).to_have_count(0)
    expect(page.locator(".gauge")).to_have_count(0)
