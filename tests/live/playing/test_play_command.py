"""The `play` command and "Show in folder", against daemons in their own processes."""

import json
import urllib.error
import urllib.request

import pytest

from tests.harness.desktop import Desktop
from tests.harness.processes import MIB, content, write_tree

FILES = {
    "film.mkv": content(2 * MIB),
    "album/1.mp3": b"one",
    "album/2, 'b'.mp3": b"two",
    "papers/a.txt": b"a",
}
FILES |= {"papers/b.txt": b"b"}


def read(url):
    with urllib.request.urlopen(url) as response:
        return response.read()


@pytest.fixture
def desktop(tmp_path, monkeypatch):
    return Desktop(tmp_path / "programs", monkeypatch)


def test_play_prints_the_address_or_starts_the_desktops_player(desktop, lan, tmp_path, monkeypatch):
    lan.peer("nas", FILES)
    study = lan.peer("study", None, arguments=["--ui", "127.0.0.2:0"])
    study.search("film")
    url = study.json("play", "1", "--print")["url"]
    assert read(url) == FILES["film.mkv"]
    assert read(study.run("play", "1", "--print").stdout.strip()) == FILES["film.mkv"]

    for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"):
        monkeypatch.delenv(name, raising=False)
    headless = study.run("play", "1")
    assert "no screen" in headless.stderr
    assert read(headless.stdout.strip()) == FILES["film.mkv"]

    entry = b"[Desktop Entry]\nName=Cinema\nExec=cinema --new %i %U\n"
    monkeypatch.setenv("XDG_DATA_HOME", str(write_tree(tmp_path / "data", {"applications/c.desktop": entry})))
    monkeypatch.setenv("DISPLAY", ":none")
    desktop.install("xdg-mime", "echo c.desktop")
    desktop.install("cinema")
    assert "Playing 2 tracks in Cinema" in study.run("play", "nas:share/album").stdout
    option, playlist = desktop.arguments("cinema")
    tracks = [line for line in read(playlist).decode().splitlines() if not line.startswith("#")]
    assert (option, [read(track) for track in tracks]) == ("--new", [b"one", b"two"])

    desktop.install("mine", "exit 7")
    for arguments, code, words in (
        (["1", "--player", "mine -v"], 1, "mine ended with status 7"),
        (["1", "--player", "absent"], 2, "there is no program 'absent'"),
        (["99"], 2, "no result 99"),
        (["nas:share/papers"], 1, "has no audio, video or pictures"),
        (["b3:" + "0" * 64], 1, "nobody shares this file"),
    ):
        result = study.run("play", *arguments)
        assert (result.returncode, result.stdout) == (code, ""), result.stderr
        assert words in result.stderr


def test_a_folder_is_shown_only_to_a_caller_on_the_same_host(desktop, lan):
    for name, then in (("gdbus", "false"), ("dbus-send", "false"), ("xdg-open", "true")):
        desktop.install(name, then)
    lan.peer("nas", FILES)
    study = lan.peer("study")
    job = study.finish(study.queue("nas:share/album"))
    contact = json.loads((study.home / "control.json").read_text())

    def show(**headers):
        url = f"http://127.0.0.1:{contact['port']}/api/v1/downloads/{job['id']}/show"
        headers["Authorization"] = f"Bearer {contact['token']}"
        read(urllib.request.Request(url, b'{"file": 1}', headers))

    for headers in ({"X-Forwarded-For": "192.0.2.1"}, {"Host": "localhost:1"}):
        with pytest.raises(urllib.error.HTTPError, match="409"):
            show(**headers)
    assert not desktop.arguments("gdbus")
    show()
    assert f"['{(study.home / 'downloads/album').as_uri()}/2%2C%20%27b%27.mp3']" in desktop.arguments("gdbus")
    assert desktop.arguments("xdg-open") == [f"{study.home}/downloads/album/"]
