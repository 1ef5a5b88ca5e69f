"""Users choose what they share: single files, exclusions, clutter, moved downloads and shares behind links."""

import os
import signal
from pathlib import Path

import pytest

from nodekit.errors import UserError
from p2pnode.shares.exclusions import Target
from tests.harness.folders import YEAR_2014, get, republish, set_date
from tests.harness.meshes import eventually, find
from tests.harness.nodes import download, search, settled
from tests.harness.processes import CURRENT, MIB, content, on_a_terminal, read_tree, wait_until, write_tree

CLUTTER = [
    *("RECYCLER/f", "INCOMPLETE~song.mp3", "a.mkv.part-Frag1", "001.part.met", "a.jpg:Zone.Identifier"),
    *("$RECYCLE.BIN/S-1-5/a.txt", "System Volume Information/b", "#recycle/c.txt", "Photos/@eaDir/d.jpg"),
    *("Photos/Thumbs.db", "film.mkv.crdownload", "game.iso.part", "~$report.docx", "lost+found/e"),
]
LOOKALIKES = [
    *(
        "ZZ Top/Recycler/1.mp3",
        "Incomplete Works.txt",
        ".5: The Gray Chapter/1.mp3",
        "#1 Hit.mp3",
        "a.part1.rar",
    ),
    *("recycle/a.txt", "Thumbs.db.txt", "Cargo.lock", "part", "crdownload.txt", "~notes.txt", "Trash/b.mp3"),
    *("...And Then Rain/01 Drizzle.flac", "Chapter 1.part/text.txt"),
]


def files_named(*names):
    return {name: name.encode() for name in names}


async def seen_by(peer, owner):
    await settled(owner)
    _, files = await peer.finder.browse(await peer.finder.folder(owner.name, ""), recursive=True)
    return {each.path for each in files}


async def change(peer, verb, text, folder="/"):
    exclusions = peer.library.exclusions
    rule = await exclusions.rule_for(Target(str(text), Path(os.path.abspath(Path(folder, text)))))
    return await getattr(exclusions, verb)(rule)


async def test_clutter_is_left_out_and_counted_unless_the_user_wants_it(nodes):
    alice, bob = await nodes.peer("alice", files_named(*CLUTTER, *LOOKALIKES)), await nodes.peer("bob")
    ordinary = {f"share/{name}" for name in LOOKALIKES}
    assert await seen_by(bob, alice) == ordinary
    assert alice.library.rescans.shares["share"].skipped().total() == len(CLUTTER)
    assert (await get(bob, "alice:share")).left_out == len(CLUTTER)

    await change(alice, "include", "*.part")
    await change(alice, "include", "share/#recycle")
    assert await seen_by(bob, alice) - ordinary == {"share/game.iso.part", "share/#recycle/c.txt"}
    await nodes.stop("alice")
    alice = await nodes.peer("alice", None, "shares.clutter=true")
    assert await seen_by(bob, alice) - ordinary == {f"share/{name}" for name in CLUTTER}


async def test_a_file_is_shared_without_its_neighbours_and_follows_its_changes(network, nodes):
    desktop = write_tree(nodes.folder / "Desktop", {"talk.pdf": b"first", "taxes.pdf": b"private"})
    other = write_tree(nodes.folder / "Other", {"talk.pdf": b"another"})
    set_date(desktop / "talk.pdf")
    alice, bob = await network.peer("alice"), await network.peer("bob")
    for folder in (desktop, other):
        await alice.library.add(folder / "talk.pdf")
    await settled(alice)

    async def finds(count):
        return len(await search(bob, "pdf")) == count

    await eventually(lambda: finds(2), "both files")
    assert await seen_by(bob, alice) == {"talk.pdf", "talk (2).pdf"}
    await get(bob, "alice:talk.pdf")
    assert read_tree(bob.downloads_folder) == {"talk.pdf": b"first"}
    assert (bob.downloads_folder / "talk.pdf").stat().st_mtime_ns == YEAR_2014

    (desktop / "talk.pdf").rename(desktop / "backup")
    await republish(alice)
    assert alice.library.folders.by_label["talk.pdf"].problem == "the file is missing"
    (desktop / "talk.pdf").write_bytes(b"second version")
    await republish(alice)
    (found,) = await find(bob, "talk", min_size=10)
    assert (await download(bob, found.file)).state == "done"

    await alice.library.remove("", desktop / "talk.pdf")
    await network.stop("alice")
    alice = await network.peer("alice")
    assert await seen_by(bob, alice) == {"talk (2).pdf"}


async def test_a_nodes_keys_and_odd_files_cannot_be_shared_alone(nodes):
    alice = await nodes.peer("alice")
    home = nodes.folder / "alice"
    (nodes.folder / "innocent").symlink_to(next((home / "keys").glob("*.key")))
    os.mkfifo(nodes.folder / "pipe")
    for path in (
        *(home / "keys").iterdir(),
        home / "keys",
        home / "remembered.json",
        nodes.folder / "innocent",
    ):
        with pytest.raises(UserError, match="holds a node's keys"):
            await alice.library.add(path, hidden=True)
    with pytest.raises(UserError, match="neither a folder nor a regular file"):
        await alice.library.add(nodes.folder / "pipe")


async def test_a_removed_subfolder_is_no_longer_found_or_served(network, nodes):
    files = files_named("Private/diary.txt", "Private [old]/diary 2.txt", "Privateer/diary 3.txt")
    alice, bob = await network.peer("alice", files), await network.peer("bob")
    (found,) = await find(bob, "diary 2")
    await alice.library.remove("share/Private", Path("/share/Private"))
    await alice.library.remove("", nodes.share("alice") / "Private [old]")
    assert not alice.library.store.copies(found.file)  # at once, and not only after a scan
    write_tree(nodes.share("alice"), files_named("Private/diary 4.txt"))
    await network.stop("alice")
    alice = await network.peer("alice")
    assert [each.path for each in await find(bob, "diary")] == ["share/Privateer/diary 3.txt"]
    assert (await download(bob, found.file, retry=False)).state == "failed"
    with pytest.raises(UserError, match="is not shared"):
        await alice.library.remove("share/Privat", Path("/share/Privat"))

    assert (await change(alice, "include", "Private [old]", nodes.share("alice"))).undone
    assert len(await seen_by(bob, alice)) == 2


async def test_patterns_work_as_in_a_gitignore_file(nodes):
    names = [
        "a.iso",
        "keep.iso",
        "x/b.iso",
        "build/c",
        "x/build/d",
        "x/cache/e",
        "cache",
        "x/y/z.raw",
        ".env",
    ]
    alice, bob = await nodes.peer("alice", files_named(*names)), await nodes.peer("bob")
    await alice.library.add(write_tree(nodes.folder / "more", files_named("f.iso", "g.raw")))
    await settled(alice)
    steps = [("*.iso", 4), ("/build", 1), ("cache/", 1), ("share/**/*.raw", 1), ("*.nothing", 0)]
    assert [(text, (await change(alice, "exclude", text)).withdrawn) for text, _ in steps] == steps
    await change(alice, "include", "keep.*")
    assert await seen_by(bob, alice) == {"share/keep.iso", "share/x/build/d", "share/cache", "more/g.raw"}

    await change(alice, "exclude", "x", nodes.share("alice"))
    await change(alice, "include", nodes.share("alice") / "x/cache/e")
    await change(alice, "include", "*.iso")
    assert await seen_by(bob, alice) == {
        *("share/a.iso", "share/keep.iso", "share/x/cache/e", "share/cache", "more/f.iso", "more/g.raw")
    }
    for verb, text, problem in [
        ("exclude", "share", "is a whole share"),
        ("exclude", nodes.folder / "bob", "is not in a shared folder"),
        ("exclude", " ", "name a file"),
        ("include", "share/.env", "share add --hidden"),
    ]:
        with pytest.raises(UserError, match=problem):
            await change(alice, verb, text)


async def test_rules_apply_to_downloads_too(nodes):
    await nodes.peer("alice", files_named("Album [1]/a.mp3", "Film/b.mkv", "Film/c.srt", "d.txt"))
    bob, carol = await nodes.peer("bob"), await nodes.peer("carol")
    await change(bob, "exclude", "*.srt")
    for target in ("Album [1]", "Film", "d.txt"):
        await get(bob, f"alice:share/{target}")
    assert len(await seen_by(carol, bob)) == 3
    await bob.library.remove("Downloaded/Album [1]", Path("/nowhere"))
    await bob.library.remove("", bob.downloads_folder / "Film")
    await republish(bob)
    assert await seen_by(carol, bob) == {"Downloaded/d.txt"}
    await change(bob, "include", bob.downloads_folder / "Film")
    assert await seen_by(carol, bob) == {"Downloaded/d.txt", "Downloaded/Film/b.mkv"}


async def test_a_moved_download_stays_shared_and_nothing_else_is_taken_for_it(network, nodes):
    files = {
        "film.mkv": content(2 * MIB),
        "Album/1.mp3": content(99, 1),
        "gone.bin": content(70),
        "shy": b"shy",
    }
    await network.peer("alice", files)
    bob, carol = await network.peer("bob"), await network.peer("carol")
    for name in ("film.mkv", "Album", "gone.bin", "shy"):
        await get(bob, f"alice:share/{name}")
    await network.stop("alice")
    (film,) = await find(carol, "film")

    folder = write_tree(bob.downloads_folder, {"Films/own.bin": content(70, 5), ".private/own": b"own"})
    (folder / "film.mkv").rename(folder / "Films/My Film (1999).mkv")
    (folder / "Album").rename(folder / "Films/Soundtrack")
    (folder / "gone.bin").unlink()
    (folder / "shy").rename(folder / ".private/shy")
    assert (await download(carol, film.file)).state == "done"  # although nobody has told the provider
    assert read_tree(carol.downloads_folder) == {"film.mkv": files["film.mkv"]}
    await network.stop("bob")
    bob = await network.peer("bob")
    assert await seen_by(carol, bob) == {"Downloaded/film.mkv", "Downloaded/Album/1.mp3"}
    assert bob.library.rescans.hashed_bytes < MIB

    (folder / "Films/Soundtrack/1.mp3").rename(folder / "1.mp3")
    await republish(bob)
    (folder / "1.mp3").rename(folder.parent.parent / "outside.mp3")
    await republish(bob)
    assert await seen_by(carol, bob) == {"Downloaded/film.mkv"}


async def test_a_share_is_removed_by_the_link_that_it_was_added_through(nodes):
    first, second = (
        write_tree(nodes.folder / name, files_named(f"{name}/file", "b")) for name in ("1st", "2nd")
    )
    link, alice = nodes.folder / "Music", await nodes.peer("alice")
    link.symlink_to(first)
    await alice.library.add(link)
    await alice.library.add(second)
    await nodes.stop("alice")
    alice = await nodes.peer("alice")
    link.unlink()
    link.symlink_to(second)
    assert (await alice.library.remove("", link / "1st")).withdrawn == 1
    assert await alice.library.remove("", link) == "Music"
    assert list(alice.library.folders.by_label) == ["2nd"]


def test_a_link_that_the_release_shared_is_removed_by_its_path(lan, release):
    link = lan.folder / "Music"
    link.symlink_to(write_tree(lan.folder / "disk", {"a": b"a"}))
    alice = lan.peer("alice", build=release)
    alice.api.post("/shares", folder=str(link))
    alice.end(signal.SIGTERM)
    link.unlink()
    alice.build = CURRENT
    alice.start().ready()
    assert alice.json("share", "remove", link)["name"] == "Music"


def test_a_home_folder_is_asked_about_on_a_terminal_only(lan, monkeypatch):
    home = write_tree(lan.folder / "ann", files_named("a", "b/c", "b/d", ".ssh/id"))
    monkeypatch.setenv("HOME", str(home))
    alice = lan.peer("alice", {})
    code, shown = on_a_terminal(alice, "\n", "share", "add", str(home))
    assert (code, len(alice.json("share", "list"))) == (1, 1)
    assert "is a home folder" in shown
    assert "3 files" in shown
    assert on_a_terminal(alice, "", "share", "add", str(home / "b"))[0] == 0

    alice.end(signal.SIGTERM)
    code, shown = on_a_terminal(alice, "n\n", "run", "--listen", "127.0.0.1:0", "--share", str(home))
    assert code == 1
    assert "Go ahead?" in shown
    alice.start().ready()
    added = alice.run("share", "add", home, "--hidden")
    assert added.returncode == 0
    assert "4 files" in added.stderr
    assert alice.run("share", "add", home).stderr == ""

    assert "matches no file" in alice.run("share", "exclude", "ann/.ssh", "*.iso").stdout
    assert [rule["text"] for rule in alice.json("share", "rules")] == [
        f"{home}/.ssh",
        "'*.iso' in every share",
    ]
    wait_until(lambda: alice.ready().json("share", "skipped", "ann"))
    assert "excluded  ann/.ssh" in alice.run("share", "skipped", "ann").stdout


async def test_downloads_are_followed_when_names_are_reused_and_obey_rules_where_they_lie(nodes):
    await nodes.peer("alice", {name: content(50 + len(name), name) for name in ("a", "bb", "ccc", "dddd")})
    bob, carol = await nodes.peer("bob"), await nodes.peer("carol")
    await get(bob, "alice:share")
    await nodes.stop("alice")
    folder = bob.downloads_folder / "share"
    for name in ("Secret", "Empty"):
        (folder / name).mkdir()
    await change(bob, "exclude", "Secret")
    assert not (await change(bob, "exclude", "./Empty", folder)).rule.pattern
    for old, new in (("a", "x"), ("bb", "a"), ("x", "bb"), ("ccc", "ccc-old"), ("dddd", "Secret/dddd")):
        (folder / old).rename(folder / new)
    (folder / "ccc").write_bytes(b"the user's own")
    await republish(bob)
    await get(carol, "bob:Downloaded/share")
    assert read_tree(carol.downloads_folder / "share") == {
        name: content(50 + len(name), name) for name in ("a", "bb", "ccc")
    }


async def test_an_exclusion_names_the_whole_shares_that_it_cannot_stop(nodes):
    alice = await nodes.peer("alice", files_named("Tax/a", "talk.pdf"))
    for name in ("Tax", "talk.pdf"):
        await alice.library.add(nodes.share("alice") / name)
    assert (await change(alice, "exclude", "*.pdf")).still_shared == ["talk.pdf"]
    assert (await change(alice, "exclude", "share/Tax")).still_shared == ["Tax"]
    with pytest.raises(UserError, match="in place of a leading"):
        await change(alice, "exclude", "!keep.iso")
