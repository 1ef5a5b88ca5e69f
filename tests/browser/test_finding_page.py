import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.browser.steps import agree, fits_a_phone, go, press, row, rows, search, visit
from tests.harness.processes import content, read_tree, wait_until, write_tree

ALBUM = {f"Miles Davis/Kind of Blue/{n} Track.flac": content(900, n) for n in range(1, 6)}
PHOTOS = {f"Holiday/beach {n:03}.jpg": content(60, n) for n in range(230)}
LONG = (
    "An Uncommonly Long Series Title That Goes On And On And On For Ever - S01E07.1080p.WEB-DL.x264-GROUP.mkv"
)


@pytest.fixture(scope="module")
def study(shared_lan):
    shared_lan.peer("nas", ALBUM | PHOTOS | {f"{'Deep Folder/' * 12}{LONG}": b"episode"})
    return shared_lan.peer("study")


def saved(daemon):
    return read_tree(Path(daemon.status()["downloads_folder"]))


def test_an_album_is_fetched_from_a_search_that_survives_reloading_and_going_back(page, study):
    visit(page, study)
    expect(row(page, "Shared lately", "Kind of Blue")).to_contain_text("5 files")
    search(page, "kindofblue")
    expect(rows(page, "Results")).to_have_text([re.compile("Kind of Blue.*5 files")])
    page.reload()
    expect(page.get_by_role("searchbox")).to_have_value("kindofblue")
    press(row(page, "Results", "Kind of Blue"), "Download folder")
    wait_until(lambda: sum(path.startswith("Kind of Blue/") for path in saved(study)) == 5)

    search(page, "3 trakc")
    expect(page.get_by_text("a typing error was forgiven")).to_be_visible()
    row(page, "Results", "3 Track").get_by_role("link", name="Kind of Blue").click()
    expect(rows(page, "Files")).to_have_count(5)
    page.go_back()
    expect(row(page, "Results", "3 Track")).to_be_visible()
    page.go_back()
    expect(page.get_by_role("searchbox")).to_have_value("kindofblue")
    go(page, "Search")
    expect(row(page, "Fetched most", "Kind of Blue")).to_contain_text("fetched by 1 member")


def test_many_rows_are_selected_and_a_long_list_is_continued(page, study):
    visit(page, study)
    page.get_by_label("Extensions").fill("jpg")
    page.keyboard.press("Enter")
    expect(page.get_by_text("The first 200 files")).to_be_visible()
    press(page, "Show more")
    expect(page.get_by_text("230 files", exact=True)).to_be_visible()
    press(page, "Name")
    selected = page.get_by_role("region", name="Selected")
    page.get_by_label("Select all").check()
    expect(selected).to_contain_text("230 selected")
    press(selected, "Clear")
    page.get_by_label("Select beach 001").click()
    page.get_by_label("Select beach 005").click(modifiers=["Shift"])
    page.get_by_label("Select beach 003").click()
    expect(selected).to_contain_text("4 selected")
    assert fits_a_phone(page)
    press(selected, "Download selected")
    expect(selected).to_be_hidden()
    wanted = {f"beach {number:03}.jpg" for number in (1, 2, 4, 5)}
    wait_until(lambda: {path for path in saved(study) if "beach" in path} == wanted)


def test_the_episode_in_a_long_name_shows_on_a_phone(page, study):
    visit(page, study)
    assert fits_a_phone(page)
    search(page, "uncommonly")
    expect(row(page, "Results", "Uncommonly").get_by_text("S01E07", exact=True)).to_be_in_viewport(ratio=1)
    assert fits_a_phone(page)


def test_shares_are_narrowed_and_a_home_folder_is_asked_about(page, lan, monkeypatch):
    home = write_tree(
        lan.folder / "ann", {name: name.encode() for name in ("a.iso", "b", "Private/c", "d.part", ".e")}
    )
    monkeypatch.setenv("HOME", str(home))
    ann = lan.peer("laptop")
    visit(page, ann, "Shares")
    page.get_by_label("A folder or file").fill("~")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text(re.compile("home folder.*3 files"))
    assert not ann.api.get("/shares")
    agree(page, "Share it")
    share = row(page, "Shares", "ann").first
    expect(share).to_contain_text("3 files")

    for target, left in (("*.iso", "2 files"), ("ann/Private", "1 file")):
        page.get_by_label("A path or a pattern").fill(target)
        press(page, "Exclude")
        expect(share).to_contain_text(left)
    press(row(page, "Rules", "*.iso"), "Delete this rule")
    expect(share).to_contain_text("2 files")
    press(share, "3 skipped")
    expect(row(page, "Skipped", ".e").get_by_role("button")).to_have_count(0)
    press(row(page, "Skipped", "d.part"), "Share this after all")
    expect(share).to_contain_text("3 files")
    press(share, "Share hidden files")
    agree(page, "Share hidden files")
    agree(page, "Share it")
    expect(share).to_contain_text("4 files")
    assert fits_a_phone(page)
