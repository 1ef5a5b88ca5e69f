"""What a user does on a page."""

from playwright.sync_api import expect


def visit(page, daemon, view=None):
    page.goto(daemon.status()["ui_url"])
    expect(page.get_by_role("navigation", name="Views")).to_be_visible()
    if view:
        go(page, view)


def go(page, view):
    page.get_by_role("navigation", name="Views").get_by_role("link", name=view).click()
    expect(page.get_by_role("heading", name=view, level=1)).to_be_visible()


def search(page, text):
    page.get_by_role("searchbox", name="Search").fill(text)
    page.keyboard.press("Enter")


def rows(page, label):
    return page.get_by_role("list", name=label, exact=True).get_by_role("listitem")


def row(page, label, text):
    return rows(page, label).filter(has_text=text)


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def agree(page, verb):
    press(page.get_by_role("dialog").last, verb)


def fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
