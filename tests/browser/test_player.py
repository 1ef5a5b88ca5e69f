import re
import subprocess

import pytest
from playwright.sync_api import expect

from tests.browser.steps import fits_a_phone, go, press, row, search, visit
from tests.harness.processes import MIB, wait_until

FILM_SECONDS = 240
SCRIPT = b"<svg xmlns='http://www.w3.org/2000/svg' onload='alert(1)'><script>alert(2)</script></svg>"


def encode(path, source, *options):
    subprocess.run(["ffmpeg", "-v", "error", "-f", "lavfi", "-i", source, *options, path], check=True)
    return path.read_bytes()


@pytest.fixture(scope="module")
def nas(shared_lan):
    folder = shared_lan.folder
    coding = ["-t", "2", "-c:v", "libx264", "-preset", "ultrafast", "-b:v", "2M", "-maxrate", "2M"]
    encode(folder / "clip.mp4", "testsrc2=size=320x180,noise=alls=60:allf=t", *coding, "-bufsize", "500k")
    repeat = ["-stream_loop", str(FILM_SECONDS // 2 - 1), "-i", folder / "clip.mp4", "-c", "copy"]
    subprocess.run(["ffmpeg", "-v", "error", *repeat, folder / "film.mp4"], check=True)
    files = {"film.mp4": (folder / "film.mp4").read_bytes()}
    for number, seconds in ((1, 0.3), (2, 0.3), (10, 300)):
        source = f"sine={200 + number}:sample_rate=8000:duration={seconds}"
        files[f"Tones/{number} tone.flac"] = encode(folder / f"{number}.flac", source)
    files["Pictures/a card.png"] = encode(folder / "card.png", "testsrc2=size=64x48", "-frames:v", "1")
    files |= {"Pictures/b forged.png": SCRIPT, "drawing.svg": SCRIPT + b" "}
    return shared_lan.peer("nas", files)


@pytest.fixture(scope="module")
def study(shared_lan, nas):
    return shared_lan.peer("study")


def player(page):
    return page.get_by_role("region", name="Player")


def plays_beyond(page, tag, seconds):
    screen = player(page).locator(tag)
    wait_until(lambda: screen.evaluate("each => !each.seeking && each.currentTime") > seconds, "it to play")


def test_a_folder_plays_in_order_while_other_views_are_used(page, study):
    visit(page, study, "Browse")
    for name in ("nas", "share", "Tones"):
        page.get_by_role("link", name=name, exact=True).click()
    expect(row(page, "Files", "10 tone")).to_be_visible()
    played = []
    page.on("request", lambda request: "/streams/" in request.url and played.append(request.url))
    press(page, "Play all")
    go(page, "Transfers")
    expect(player(page)).to_contain_text("3 of 3")
    plays_beyond(page, "audio", 0.1)
    assert [re.search(r"/(\d+)%20tone", url)[1] for url in dict.fromkeys(played)] == ["1", "2", "10"]
    expect(row(page, "Downloads", "Tones")).to_contain_text("Done")
    assert fits_a_phone(page)
    press(player(page), "Close the player")
    expect(player(page)).to_be_hidden()


def test_pictures_are_shown_and_markup_never_runs(page, study):
    visit(page, study, "Browse")
    for name in ("nas", "share"):
        page.get_by_role("link", name=name, exact=True).click()
    expect(row(page, "Files", "drawing.svg").get_by_role("button", name="Download")).to_be_visible()
    expect(row(page, "Files", "drawing.svg").get_by_role("button", name="View")).to_have_count(0)
    page.get_by_role("link", name="Pictures").click()
    press(page, "View all")
    expect(page.get_by_role("img", name="a card.png")).to_have_js_property("naturalWidth", 64)
    page.keyboard.press("ArrowRight")
    expect(player(page)).to_contain_text("This browser cannot show b forged.png.")

    forged = page.locator(".player img").evaluate("picture => picture.src")
    page.goto(forged)
    expect(page.locator("svg, script")).to_have_count(0)
    page.go_back()  # the picture's own document is sandboxed, and may not even start a download
    with page.expect_download():
        url = study.json("play", study.search("drawing")[0]["id"])["url"]
        page.evaluate("url => { location = url }", url)


def test_a_video_plays_and_seeks_while_it_arrives(page, nas, study):
    nas.api.post("/limits", upload_limit=MIB)
    visit(page, study)
    search(page, "film")
    press(row(page, "Results", "film.mp4"), "Play")
    plays_beyond(page, "video", 0.2)
    target = FILM_SECONDS * 3 // 4
    player(page).locator("video").evaluate("(video, time) => { video.currentTime = time }", target)
    plays_beyond(page, "video", target + 0.2)
    (job,) = [each for each in study.api.get("/transfers")["downloads"] if each["title"] == "film.mp4"]
    assert job["state"] == "running"
    assert job["received"] < job["size"] * 3 / 4
    assert fits_a_phone(page)

    nas.api.post("/limits", upload_limit=0)
    assert study.finish(job["id"])["state"] == "done"
    player(page).locator("video").evaluate("(video, time) => { video.currentTime = time }", FILM_SECONDS - 9)
    plays_beyond(page, "video", FILM_SECONDS - 8.8)
