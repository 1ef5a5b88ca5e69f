"""Everyday spellings, folder results and long lists, with a supernode and on the mesh."""

import contextlib

import pytest

from tests.harness.audio import mp3
from tests.harness.control import control_of
from tests.harness.meshes import eventually
from tests.harness.nodes import download
from tests.harness.processes import content, read_tree

SPELLINGS = {
    "spiderman": "Spider-Man.mkv",
    "wutang": "Wu-Tang Legend.mp3",
    "rem drive": "R.E.M. - Drive.mp3",
    "acdc bells": "AC-DC - Bells.mp3",
    "AC/DC thunder": "ACDC - Thunder.mp3",
    "don't look": "Dont Look Down.mp3",
    "half life 2": "HalfLife2.iso",
    "kart": "SuperTuxKart-1.4.tar.xz",
    "ubuntu 24.04": "ubuntu24.04.iso",
    "harbour e02": "Harbour.Lights.S01E02.mkv",
    "s01 harbour": "Harbour.Lights.S01E02.mkv",
    "beatle submarine": "Beatles - Yellow Submarine.mp3",
    "simon and garfunkel": "Simon & Garfunkel.mp3",
    '"blue train"': "Blue Train.mp3",
}
OTHERS = ["Dave Brubeck/Take Five.mp3", "Train to Blue Hills.mp3", "The C Primer.pdf", "C# Primer.pdf"]
ALBUM = {f"Kind of Blue/{number:02} Track.flac": content(1000 + number, number) for number in range(1, 6)}


@contextlib.asynccontextmanager
async def searcher(network, *shares):
    """Start a provider for each dictionary of files, and yield the API of a member that can find them all."""
    for number, files in enumerate(shares):
        await network.peer(f"nas{number}", files)
    await network.peer("bob")
    async with control_of(network.nodes.folder / "bob") as api:

        async def sees_everybody():
            answer = await api.post("/search", min_size=0, limit=500)
            return len({each["id"] for row in answer["results"] for each in row["providers"]}) == len(shares)

        await eventually(sees_everybody, "the providers")
        yield api


def names(answer):
    return [each["name"] for each in answer["results"]]


async def test_names_are_found_as_people_type_them(network):
    paths = [*dict.fromkeys(SPELLINGS.values()), *OTHERS, "The C++ Primer.pdf"]
    halves = [{path: path.encode() for path in paths[start::2]} for start in (0, 1)]
    async with searcher(network, *halves) as api:
        for text, name in SPELLINGS.items():
            answer = await api.post("/search", text=text)
            assert (names(answer)[:1], answer["results"][0]["forgiven"]) == ([name], False), text
        assert names(await api.post("/search", text='"blue train"')) == ["Blue Train.mp3"]
        assert names(await api.post("/search", text="C++ primer"))[0] == "The C++ Primer.pdf"
        answer = await api.post("/search", text="brubek")
        assert (names(answer), answer["forgiven"]) == (["Take Five.mp3"], True)


async def test_audio_is_found_by_its_tags_and_a_damaged_tag_harms_nothing(network):
    files = {
        f"rip/{n}.mp3": mp3("Nina Simone", "Pastel Blues", title)
        for n, title in enumerate(["Sinnerman", "Trouble"])
    }
    files["other/broken.mp3"] = b"ID3\x04\x00\x00\x7f\x7f\x7f\x7fTIT2\xff\xff\xff\xff" + content(300)
    async with searcher(network, files) as api:
        assert names(await api.post("/search", text="simone sinnerman")) == ["0.mp3"]
        assert names(await api.post("/search", text="broken")) == ["broken.mp3"]
        answer = await api.post("/search", text="pastel blues", kind="all")
        assert ([each["name"] for each in answer["folders"]], answer["results"]) == (["rip"], [])


async def test_an_album_is_one_row_with_all_its_providers_and_its_number_fetches_it(network):
    partial = dict(list(ALBUM.items())[:2])
    async with searcher(
        network, ALBUM, {f"Jazz/{path}": data for path, data in ALBUM.items()}, partial
    ) as api:
        answer = await api.post("/search", text="kind of blue", kind="all")
        assert not answer["results"]
        rows = {each["files"]: each for each in answer["folders"]}
        assert {count: sorted(each["name"] for each in row["providers"]) for count, row in rows.items()} == {
            5: ["nas0", "nas1"],
            2: ["nas2"],
        }
        assert rows[5]["size"] == sum(map(len, ALBUM.values()))
        bob = network.running["bob"]
        assert (await download(bob, str(rows[5]["number"]))).state == "done"
        assert read_tree(bob.downloads_folder) == ALBUM
        assert len((await api.post("/search", text="kind of blue"))["results"]) == 5


@pytest.mark.parametrize("query", [{"text": "photo"}, {"extensions": ["jpg"]}], ids=["words", "a filter"])
async def test_a_cut_off_list_is_continued_without_gaps_or_repeats(network, query):
    shares = [{f"{side}/photo {n}.jpg": f"{side} {n}".encode() for n in range(180)} for side in "ab"]
    shares[0]["notes.txt"] = b"not a match"
    async with searcher(network, *shares) as api:
        answer = await api.post("/search", limit=70, **query)
        rows = answer["results"]
        assert (len(rows), answer["more"]) == (70, True)
        while answer["more"]:
            answer = await api.post("/search/more", id=answer["id"], limit=150)
            rows += answer["results"]
        assert [each["number"] for each in rows] == list(range(1, 361))
        assert len({each["path"] for each in rows}) == 360


async def test_exact_matches_come_first_and_no_error_is_forgiven_needlessly(network):
    exact = {f"{name} marble.txt": name.encode() for name in ("a very long name for the", "blue", "red")}
    async with searcher(network, exact, {"marbles.txt": b"beginning"}, {"marple.txt": b"similar"}) as api:
        answer = await api.post("/search", text="marble")
        assert (set(names(answer)[:3]), names(answer)[3:]) == (set(exact), ["marbles.txt"])
        assert not answer["forgiven"]


async def test_series_exclusions_versions_and_small_words(network):
    paths = [f"Harbour Lights/Season {s}/Harbour.Lights.S0{s}E0{e}.mkv" for s in (1, 2) for e in (1, 2, 3)]
    paths += [f"Nirvana/{album}/{n}.mp3" for album in ("Nevermind", "Live at Reading") for n in (1, 2)]
    paths += ["linux-6.1.12.tar.gz", "linux-6.12.1.tar.xz", "linux-12.6.gz", "Toy Story.mkv"]
    async with searcher(network, {path: path.encode() for path in paths}) as api:

        async def found(text, **more):
            answer = await api.post("/search", text=text, kind="all", **more)
            return [each["path"].removeprefix("share/") for each in answer["folders"] + answer["results"]]

        assert await found("harbour lights") == ["Harbour Lights"]
        assert sorted(await found("nirvana -live")) == ["Nirvana/Nevermind/1.mp3", "Nirvana/Nevermind/2.mp3"]
        assert (await found("linux 6.12"))[0] == "linux-6.12.1.tar.xz"
        assert await found("", extensions=["tar.gz"]) == ["linux-6.1.12.tar.gz"]
        assert await found("the toy story") == ["Toy Story.mkv"]
        await found("linux", numbered=False)
        assert network.running["bob"].finder.file("1").name == "Toy Story.mkv"
