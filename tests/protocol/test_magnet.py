from urllib.parse import quote

import pytest

from protocol.magnet import Magnet

ONE, TWO = "b3:" + "a1" * 32, "b3:" + "b2" * 32
WANTED = Magnet(ONE, 5, "a & b (1).txt")
NAME = quote(WANTED.name)
LINK = str(WANTED)


@pytest.mark.parametrize(
    "text",
    [
        f"magnet:?xt.1=urn:{ONE}&xl.1=5&dn.1={NAME}",
        f"magnet:?dn.7={NAME}&xl.07=5&xt.7=urn:{ONE}",
        f"magnet:?xt.1=urn:btih:abc&xl.1=9&dn.1=other&xt.2=urn:{ONE}&xl.2=5&dn.2={NAME}",
        f"magnet:?xt.1=urn:btih:abc&xt.2=urn:{ONE}&xl=5&dn={NAME}",
        f"magnet:?xt=urn:btih:abc&xt=urn:{ONE}&xl=5&dn={NAME}&tr=x",
        f"magnet:?xt.1=urn:{ONE}&xl.1=5&xt.2=urn:{ONE}&dn.2={NAME}",
        f"MAGNET:?XT=URN:{ONE.upper()}&XL=5&DN={NAME}",
        f"magnet://?xt={quote(f'urn:{ONE}')}&xl=5&dn=a+%26+b+(1).txt",
        f" {LINK}\r\n",
        f"<{LINK}>.",
        f'"{LINK}"',
        f"“{LINK}”",
        f"(`{LINK}`)",
        f"[a file]({LINK})",
        f"\u202a{LINK[:30]}\u200b{LINK[30:]}\u202c",
        f"{LINK[:40]}\r\n> {LINK[40:]}",
        f"{LINK} {LINK}",
        LINK.replace("&", "&amp;"),
        LINK.replace("&", ";"),
        LINK.replace("?", "\\?").replace("&", "\\&").replace("=", "\\="),
        quote(LINK, safe=""),
        quote(LINK, safe=":?"),
        f"magnet:?dn={NAME}&xl=5&xt=urn:{ONE}.",
    ],
)
def test_links_as_people_paste_them(text):
    assert Magnet.looks_like_one(text)
    assert Magnet.parse(text) == WANTED


@pytest.mark.parametrize("other", ["xt=urn:btih:abc&xl=9&dn=other", "xl.2=9&dn.2=other"])
def test_another_topics_size_and_name_are_not_taken(other):
    assert Magnet.parse(f"magnet:?xt.1=urn:{ONE}&{other}") == Magnet(ONE)


@pytest.mark.parametrize(
    "text",
    [
        f"magnet:?xt.1=urn:{ONE}&xt.2=urn:{TWO}&dn.2=b&dn.1=a",
        f"magnet:?xt=urn:{ONE}&dn=a&xt=urn:{TWO}&dn=b",
        f"magnet:?xt=urn:{ONE}&dn=a&xt.1=urn:{TWO}&dn.1=b",
        f"magnet:?xt=urn:{ONE}&dn=a magnet:?xt=urn:{TWO}&dn=b",
        f"magnet:?xt=urn:{ONE}&dn=a\nmagnet:?xt=urn:{TWO}&dn=b",
    ],
)
def test_several_files_are_refused_with_a_link_for_each(text):
    with pytest.raises(ValueError, match="names 2 files") as caught:
        Magnet.parse(text)
    links = str(caught.value).splitlines()[1:]
    assert list(map(Magnet.parse, links)) == [(ONE, None, "a"), (TWO, None, "b")]


@pytest.mark.parametrize(
    ("tail", "words"),
    [
        (f"xt.1=urn:{ONE}&xt.2=urn:{TWO[:-1]}", "64 hex digits"),
        (f"xt.1=urn:{ONE}&xl.1=5&xt.2=urn:{ONE}&xl.2=6", "two sizes"),
        (f"xt.1=urn:{ONE}&xl.1=5MB", "not a number"),
        (f"xt.1=urn:{ONE}&dn.1=a%2Fb", "holds a folder"),
    ],
)
def test_faults_name_their_cause(tail, words):
    with pytest.raises(ValueError, match=words):
        Magnet.parse(f"magnet:?{tail}")


@pytest.mark.parametrize("text", ["magnet:Music", "magnet:", "bob:magnet:?", "(bob):Music", ONE, "1", ""])
def test_other_targets_are_not_taken_for_links(text):
    assert not Magnet.looks_like_one(text)
