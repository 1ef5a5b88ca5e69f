import pytest

from p2pnode.playing.media import in_playing_order, media_type


@pytest.mark.parametrize("name", ["a.html", "a.svg", "a.pdf", "a.xml", "a.m3u", "film.mp4.exe", "mp4", "a."])
def test_what_could_run_or_lead_elsewhere_has_no_type(name):
    assert media_type(name) is None


def test_tracks_are_ordered_by_their_numbers_and_pictures_only_play_alone():
    tracks = ["Disc 2/9 b.MP3", "disc 2/10 a.flac", "Disc 10/1.mp3", "Disc 10/1 (live).mp3", "². ٣.ogg"]
    assert in_playing_order([*reversed(tracks), "cover.jpg", "notes.txt"], str) == tracks
    assert in_playing_order(["10.png", "notes.txt", "9.jpg"], str) == ["9.jpg", "10.png"]
