"""Searching and fetching as a user types it, also beside the first release."""

from pathlib import Path

from tests.harness.processes import CURRENT, content, read_tree

FILES = {f"Kind of Blue/{number} Track.flac": content(900, number) for number in range(1, 4)}
FILES |= {f"Notes/note {number}.txt": content(50, number) for number in range(1, 8)}


def test_folders_ranges_long_lists_and_what_is_new(lan):
    lan.peer("nas", FILES)
    bob = lan.peer("bob")
    downloads = Path(bob.status()["downloads_folder"])
    assert "share/Kind of Blue/  (3 files)" in bob.run("recent").stdout
    (album,) = bob.json("search", "kindofblue", "--folders")
    assert list(album) == ["number", "name", "path", "files", "size", "providers"]
    assert bob.json("get", album["number"])["state"] == "done"
    assert len(read_tree(downloads)) == 3
    assert "a typing error was forgiven" in bob.run("search", "trakc").stdout

    first = bob.run("search", "--ext", "txt", "--limit", "4")
    assert "The list is cut off" in first.stdout
    rest = bob.json("search", "--more")
    assert [each["number"] for each in rest] == [5, 6, 7]
    for targets, problem in ((["1-999"], "it has 7 results"), (["1", "-", "3"], "is not a number")):
        refused = bob.run("get", *targets)
        assert (refused.returncode, problem in refused.stderr, len(read_tree(downloads))) == (2, True, 3)
    jobs = bob.json("get", "1", "4-7", "5")
    assert [job["state"] for job in jobs] == ["done"] * 5
    assert {each["name"] for each in rest} < read_tree(downloads).keys()


def test_a_released_supernode_is_searched_and_the_answer_says_what_it_lacks(lan, release):
    lan.peer("nas", FILES, build=release)
    bob = lan.peer("bob")
    found = bob.run("search", "kind", "of", "blue")
    assert found.stdout.count("Track.flac") == 3
    assert "runs an earlier release" in found.stderr
    recent = bob.run("recent")
    assert (recent.returncode, "What is new cannot be shown" in recent.stderr) == (0, True)


def test_a_released_peer_finds_respelt_names_through_a_new_supernode(lan, release):
    lan.peer("nas", FILES)
    assert len(lan.peer("bob", build=release).search("kindofblue")) == 3


def test_new_commands_work_with_a_released_daemon_that_is_still_running(lan, release):
    lan.peer("nas", FILES)
    bob = lan.peer("bob", build=release)
    bob.build = CURRENT
    assert bob.run("search", "track").stdout.count("Track.flac") == len(bob.json("search", "track")) == 3
    assert "start it again" in bob.run("play", "1", "--print").stderr
    assert not bob.json("transfers")["downloads"]
    assert len(bob.json("get", "1-2")) == 2
