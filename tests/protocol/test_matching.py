import pytest

from protocol.matching import Pattern, Tier, allowed_errors

EXACT = [
    ("take five", "Dave Brubeck/Take Five.mp3"),
    ("five brubeck", "Dave Brubeck/Take Five.mp3"),
    ("halflife2", "HalfLife2.iso"),
    ("dont look", "Don\u2019t Look Down.mp3"),
    ("simon & garfunkel", "Simon and Garfunkel - Cecilia.mp3"),
    ("c++ primer", "The C++ Primer.pdf"),
    ("one two", "one+two.txt"),
    ("CAFÉ", "cafe\u0301.txt"),
    ("\uff41\uff42\uff43", "abc.txt"),
    ("物語", "東京物語.mkv"),
    ("京", "東京物語.mkv"),
    ('"blue train"', "Blue Train.mp3"),
    ('12" mix', "Blue Monday 12 inch mix.mp3"),
    ("five -live", "Five in Liverpool.mp3"),
    ("primer -c++", "The C Primer.pdf"),
    ('train -"blue train"', "Train to Blue Hills.mp3"),
]
RESPELT = [
    ("spiderman", "Spider-Man.mkv"),
    ("spider man", "Spiderman.mkv"),
    ("spider-man", "spiderman.mkv"),
    ("spiderma", "Spider-Man.mkv"),
    ("wutang", "Wu-Tang Legend.mp3"),
    ("rem drive", "R.E.M. - Drive.mp3"),
    ("r.e.m. drive", "REM - Drive.mp3"),
    ("shield", "Agents of S.H.I.E.L.D..mkv"),
    ("acdc bells", "AC-DC - Bells.mp3"),
    ("AC/DC thunder", "ACDC - Thunder.mp3"),
    ("ac dc", "ACDC/Thunder.mp3"),
    ("don't look", "Dont Look Down.mp3"),
    ("guns n roses", "gunsnroses.mp3"),
    ("half life 2", "HalfLife2.iso"),
    ("half life 2", "halflife2.iso"),
    ("halflife2", "Half-Life 2.iso"),
    ("kart", "SuperTuxKart-1.4.tar.xz"),
    ("supertux", "SuperTuxKart-1.4.tar.xz"),
    ("tuxkart", "super_tux_kart.zip"),
    ("parser", "HTMLParser.py"),
    ("ubuntu 24.04", "ubuntu24.04.iso"),
    ("ubuntu2404", "ubuntu-24.04.iso"),
    ("harbour e02", "Harbour.Lights.S01E02.mkv"),
    ("s01 harbour", "Harbour.Lights.S01E02.mkv"),
    ("harbour s1e2", "Harbour.Lights.S01E02.mkv"),
    ("harbour s01e02", "Harbour Lights S1 E2.mkv"),
    ("beatle submarine", "Beatles - Yellow Submarine.mp3"),
    ("y sub beat", "Beatles - Yellow Submarine.mp3"),
    ("simon and garfunkel", "Simon & Garfunkel/Cecilia.mp3"),
    ("tom & jerry", "tomandjerry.avi"),
    ("tomandjerry", "Tom & Jerry.avi"),
    ("att", "AT&T.pdf"),
    ("notepad", "Notepad++.exe"),
    ("c++ primer", "TheC++Primer.pdf"),
    ("ete", "BelÉté.jpg"),
    ("мир", "ВойнаИМир.epub"),
    ("東京物語", "東京 物語.mkv"),
    ('"blue train"', "BlueTrain.mp3"),
    ('"rock and roll"', "Rock & Roll.mp3"),
]
FORGIVEN = [
    ("brubek", "Dave Brubeck/Take Five.mp3"),
    ("brubbeck", "Dave Brubeck/Take Five.mp3"),
    ("vrubeck five", "Dave Brubeck/Take Five.mp3"),
    ("rbubeck", "Dave Brubeck/Take Five.mp3"),
    ("tkae five", "Dave Brubeck/Take Five.mp3"),
    ("tke five", "Dave Brubeck/Take Five.mp3"),
    ("brubek fvie", "Dave Brubeck/Take Five.mp3"),
    ("submra yellow", "Yellow Submarine.mp3"),
    ("supertuxkrat", "SuperTuxKart.zip"),
    ("spidreman", "Spider-Man.mkv"),
    ("spidemran", "Spider-Man.mkv"),
    ("spiderxan", "Spider-Man.mkv"),
    ("supertixkart", "super_tux_kart.zip"),
    ("spidr man", "Spiderman.mkv"),
    ("чайкавский", "Чайковский.flac"),
]
UNMATCHED = [
    ("man", "Batman.mkv"),
    ("then", "The Night.mp3"),
    ("jazztake", "jazz/take.mp3"),
    ("harbour e02", "Harbour.Lights.S01E20.mkv"),
    ("harbour s1e2", "Harbour.Lights.S02E01.mkv"),
    ("report2019", "report2018.pdf"),
    ("cat", "car.jpg"),
    ("brbek", "Brubeck.mp3"),
    ("dvae brubek fvie", "Dave Brubeck/Take Five.mp3"),
    ("c++", "Cats.pdf"),
    ('"blue train"', "Train to Blue Hills.mp3"),
    ("\u201cblue train\u201d", "Train to Blue Hills.mp3"),
    ("\u2018blue train\u2019", "Train to Blue Hills.mp3"),
    ("\u00abblue train\u00bb", "Train to Blue Hills.mp3"),
    ('"blue train"', "Blue Trains.mp3"),
    ('"blue train"', "Blue/Train.mp3"),
    ('"brubek"', "Brubeck.mp3"),
    ("five -live", "live/Take Five.mp3"),
    ("five -live", "FiveLive.mp3"),
    ("mkv -spiderman", "Spider-Man.mkv"),
    ("primer -c++", "The C++ Primer.pdf"),
    ('train -"blue train"', "Blue Train.mp3"),
    ("カン", "ガン.txt"),
]
CASES = [
    *((*case, Tier.EXACT) for case in EXACT),
    *((*case, Tier.RESPELT) for case in RESPELT),
    *((*case, Tier.FORGIVEN) for case in FORGIVEN),
    *((*case, None) for case in UNMATCHED),
]
# Each query, with paths from the best match to the worst.
RANKINGS = [
    ("C++ primer", ["The C++ Primer.pdf", "C# Primer.pdf", "The C Primer.pdf"]),
    ("C# primer", ["The Big C# Primer.pdf", "C++ Primer.pdf"]),
    ("c primer", ["The Big C Primer.pdf", "C++ Primer.pdf"]),
    ("c++ prim", ["The Big C++ Primer.pdf", "C Primer.pdf"]),
    ("kart", ["Mario Kart Double Dash.iso", "kart/a.bin", "SuperTuxKart.zip", "Kartoffel.txt"]),
    ("brubek", ["a/Brubek live in Oslo.mp3", "Brubeks.mp3", "Brubeck.mp3"]),
    ("beatles help", ["Beatles - Help.mp3", "Beatles/Help.mp3", "Beatles/Help/Yesterday.mp3"]),
    ("s1e2", ["Harbour Lights S01E02.mkv", "S01E02/a.mkv"]),
]


@pytest.mark.parametrize(("query", "path", "tier"), CASES)
def test_tier(query, path, tier):
    score = Pattern.parse(query).score(path)
    assert (score and score.tier) == tier


@pytest.mark.parametrize(("query", "paths"), RANKINGS)
def test_ranking(query, paths):
    scores = list(map(Pattern.parse(query).score, paths))
    assert scores == sorted(set(scores), reverse=True) == sorted(scores, key=lambda score: score.sort_key())


def test_tags_match_like_folders():
    pattern = Pattern.parse("acdc bells")
    assert pattern.score("01.mp3") is None
    assert (
        pattern.score("01.mp3", "AC/DC Hells Bells") == pattern.score("AC-DC/Hells Bells/01.mp3") is not None
    )


def test_a_folder_has_no_extension():
    pattern = Pattern.parse("time out")
    assert pattern.score_folder("Brubeck/Time Out") > pattern.score_folder("Brubeck/Time Out.Live")
    assert pattern.score_folder("Brubeck") is None


def test_a_query_without_words_matches_all_that_it_does_not_exclude():
    assert Pattern.parse(" ").is_empty
    assert Pattern.parse("").score("a.txt") == Pattern.parse("-live").score("b/long name.txt") is not None
    assert Pattern.parse("-live").score("live/a.txt") is None


@pytest.mark.parametrize(("query", "reason"), [("?!", "at least one word"), ("a " * 65, "at most 64 words")])
def test_bad_queries(query, reason):
    with pytest.raises(ValueError, match=reason):
        Pattern.parse(query)


def test_errors_are_allowed_only_while_better_results_are_few():
    exact, one, two = map(Pattern.parse("spidreman").score, ["spidreman", "spiderman", "spider-man"])
    assert (exact.errors, one.errors, two.errors) == (0, 1, 2)
    assert allowed_errors([exact] * 3 + [one]) == 0
    assert allowed_errors([exact] * 2 + [one] * 9) == allowed_errors([one] * 3 + [two]) == 1
    assert allowed_errors([one, one, two]) == allowed_errors([]) == 2
