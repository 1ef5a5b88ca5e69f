import pytest

from nodekit.config.loading import gather, setting_warnings, validate
from nodekit.errors import UsageError
from p2pnode.settings import PeerSettings

CLEAN = 'name = "Zoë"\n[fairness]\nallowance = "10 MB"\ncooldown = "1m 30s"\n[Shares]\nDownloads = false\n'


def load(home, *overrides):
    return validate(PeerSettings, gather(PeerSettings, home, "P2PNODE_", overrides))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_as_people_save_them(tmp_path, encoding, newline):
    (tmp_path / "settings.toml").write_bytes(CLEAN.replace("\n", newline).encode(encoding))
    settings = load(tmp_path)
    assert (settings.name, settings.fairness.allowance, settings.fairness.cooldown) == ("Zoë", 10_000_000, 90)
    assert not settings.shares.downloads


def test_flags_beat_the_environment_which_beats_the_file(tmp_path, monkeypatch):
    (tmp_path / "settings.toml").write_text(CLEAN)
    monkeypatch.setenv("P2PNODE_FAIRNESS__ALLOWANCE", "1GiB")
    monkeypatch.setenv("P2PNODE_FAIRNESS__COOLDOWN", "5")
    monkeypatch.setenv("P2PNODE_NAME", "007")
    settings = load(tmp_path, "fairness.cooldown=2h", "transfer.upload-limit='20MiB/s'")
    assert (settings.name, settings.fairness.allowance, settings.fairness.cooldown) == ("007", 1 << 30, 7200)
    assert settings.transfer.upload_limit == 20 << 20


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("fairnes.cooldown=1", "fairnes.cooldown: no such key; did you mean fairness.cooldown?"),
        ("allowance=1", "did you mean fairness.allowance?"),
        ("fairness.allowance=1,5 GB", "expected a size"),
        ("fairness.cooldown=soon", "expected a duration"),
        ("fairness.availability_weight=nan", "finite"),
        ("fairness.policy=fair", "'default' or 'paper'"),
        ("fairness=1", "expected a section"),
        ("listen=6346", "expected HOST:PORT"),
        ("name=a:b", "no colon"),
        ("downloads=", "expected the path of a folder"),
        ("nonsense", "KEY=VALUE"),
    ],
)
def test_mistakes_name_their_cause(tmp_path, override, words):
    with pytest.raises(UsageError) as caught:
        load(tmp_path, override)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (CLEAN.encode("cp1252"), "line 1: not UTF-8"),
        ('name =\u00a0"a"'.encode(), "no-break space"),
        (b"name = 10 MB", "not valid TOML"),
        (rb'downloads = "C:\Users"', "backslash"),
        pytest.param(b"name = " + b"9" * 5000, "not valid TOML", id="endless number"),
    ],
)
def test_unreadable_files_name_their_cause(tmp_path, data, words):
    (tmp_path / "settings.toml").write_bytes(data)
    with pytest.raises(UsageError, match=words):
        load(tmp_path)


def warnings(home, *overrides):
    given = gather(PeerSettings, home, "P2PNODE_", overrides)
    return setting_warnings(validate(PeerSettings, given), given)


@pytest.mark.parametrize(
    ("variable", "ending"),
    [
        ("P2PNODE_LISTN", "did you mean P2PNODE_LISTEN?"),
        ("p2pnode_listn", "did you mean P2PNODE_LISTEN?"),
        ("P2PNODE__LISTEN", "did you mean P2PNODE_LISTEN?"),
        ("P2PNODE-LISTEN", "did you mean P2PNODE_LISTEN?"),
        ("P2PNODE_SHARES_DOWNLOADS", "did you mean P2PNODE_SHARES__DOWNLOADS?"),
        ("P2PNODE_SHARE__WATCH", "did you mean P2PNODE_SHARES__WATCH?"),
        ("P2PNODE_LOG.LEVEL", "did you mean P2PNODE_LOG__LEVEL?"),
        ("P2PNODE_UPLOAD_LIMIT", "did you mean P2PNODE_TRANSFER__UPLOAD_LIMIT?"),
        ("P2PNODE_NAME__FIRST", "did you mean P2PNODE_NAME?"),
        ("P2PNODE_ALOWANCE", "did you mean P2PNODE_FAIRNESS__ALLOWANCE?"),
        ("P2PNODE_HOM", "did you mean P2PNODE_HOME?"),
        ("p2pnode_home", "did you mean P2PNODE_HOME?"),
        ("P2PNODE_JOIN", "only the flag --join does that"),
        ("P2PNODE_XYZZY", "no such key"),
        ("\ufeffP2PNODE_NAME", "(U+FEFF); type that part again instead of pasting it)"),
        ("P2PNODE_N\u0410ME", "(U+0410); type that part again instead of pasting it)"),
    ],
)
def test_a_variable_that_has_no_effect_is_named(tmp_path, monkeypatch, variable, ending):
    monkeypatch.setenv(variable, "1")
    (warning,) = warnings(tmp_path)
    assert f"{variable} is ignored" in warning
    assert warning.endswith(ending)
    assert load(tmp_path) == PeerSettings()


def test_an_unknown_key_in_a_known_section_stops_the_start(tmp_path, monkeypatch):
    monkeypatch.setenv("P2PNODE_SHARES__WACH", "false")
    with pytest.raises(UsageError, match=r"P2PNODE_SHARES__WACH: .*did you mean P2PNODE_SHARES__WATCH"):
        load(tmp_path)


def test_settings_that_work_bring_no_warning(tmp_path, monkeypatch):
    variables = {
        "P2PNODE_HOME": "/data/node",
        "SUPERNODE_HOME": "/data/supernode",
        "SUPERNODE_LISTEN": "127.0.0.1:0",
        "_P2PNODE_COMPLETE": "complete_bash",
        "P2PTESTBED_BOARD": "/board",
        "P2PNODE_UI": "127.0.0.1:6380",
        "P2PNODE_WEB__URL": "http://127.0.0.1:6382",
        "P2PNODE_SHARES": '{"watch": false}',
        "p2pnode_log__level": "debug",
    }
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    text = 'name = "Zoë’s ❤\ufe0f" # a\u00a0note\n[fairness]\nallowance = "10\u00a0MB"\n'
    (tmp_path / "settings.toml").write_text(text)
    assert warnings(tmp_path, "downloads=/films/\u0645\u06cc\u200c\u0631\u0648\u0645") == []
    settings = load(tmp_path)
    assert (settings.shares.watch, settings.log.level, settings.fairness.allowance) == (False, "debug", 10**7)


@pytest.mark.parametrize(
    ("line", "character"),
    [
        ("sources\u00a0= 2", "a no-break space (U+00A0)"),
        ("\u00a0\u00a0sources = 2", "a no-break space"),
        ("sources = 2\u202f000", "a narrow no-break space"),
        ("sour\u200bces = 2", "a zero width space"),
        ('"sour\u00adces" = 2', "a soft hyphen"),
        ("\ufeffsources = 2", "a zero width no-break space"),
        ("s\u043eurces = 2", "a cyrillic small letter o"),
        ("sources \uff1d 2", "a fullwidth equals sign"),
        ("sources = \u22122", "a minus sign"),
        ("upload\u2013slots = 2", "an en dash"),
        ("scheduler = “fifo”", "a left double quotation mark"),
        ('scheduler = "fifo”', "a right double quotation mark"),
        ("scheduler = 'fifo’", "a right single quotation mark"),
        ('scheduler = "fi\u2060fo"', "a word joiner"),
        ('scheduler = "fifo\u200d"', "a zero width joiner"),
        ('scheduler = "fi\x1bfo"', "a control character (U+001B)"),
        ('upload_limit = "10 \u041c\u0412"', "a cyrillic capital letter em"),
    ],
)
def test_a_pasted_character_is_named_with_its_line(tmp_path, line, character):
    (tmp_path / "settings.toml").write_text(f"# Zoë’s\u00a0notes\r\n[transfer]\r\n{line}\r\npartners = 1\r\n")
    with pytest.raises(UsageError) as caught:
        load(tmp_path)
    assert f"; line 3 has {character}" in str(caught.value).replace(f" of {tmp_path}/settings.toml", "")
    assert "needs quotes" not in str(caught.value)


def test_further_lines_with_the_same_character_are_listed(tmp_path):
    (tmp_path / "settings.toml").write_text("\u00a0a = 1\nb = '\u00a0'\n\u00a0c = 1\n\u00a0d = 1\n")
    with pytest.raises(UsageError, match=r"line 1 has a no-break space.*also on lines 3, 4\)"):
        load(tmp_path)


@pytest.mark.parametrize("line", ["name = study # a\u00a0note", "name = Иван", 'name = "a\u00a0b" c'])
def test_a_harmless_character_is_not_blamed(tmp_path, line):
    (tmp_path / "settings.toml").write_text(line)
    with pytest.raises(UsageError, match="needs quotes") as caught:
        load(tmp_path)
    assert "U+" not in str(caught.value)


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("log.level=in\u200bfo", "the command line has a zero width space"),
        ("log.le\u00a0vel=info", "the command line has a no-break space"),
        ("log.level=“info”", "the command line has a left double quotation mark"),
        ("log.level\uff1dinfo", "it has a fullwidth equals sign"),
    ],
)
def test_a_pasted_character_in_a_flag_is_named(tmp_path, override, words):
    with pytest.raises(UsageError, match=words):
        load(tmp_path, override)


@pytest.mark.parametrize(
    ("variable", "value"), [("P2PNODE_DISCOVERY", "false\u00a0"), ("P2PNODE_SHARES", '{"watch":\u00a0true}')]
)
def test_a_pasted_character_in_a_variable_is_named(tmp_path, monkeypatch, variable, value):
    monkeypatch.setenv(variable, value)
    with pytest.raises(UsageError, match=f"{variable} has a no-break space"):
        load(tmp_path)


@pytest.mark.parametrize(
    ("folder", "character"),
    [
        ("/My\u00a0Films", "a no-break space"),
        ("\u202a/films", "a left-to-right"),
        ("“films”", "a left double"),
    ],
)
def test_a_valid_value_with_a_pasted_character_is_used_with_a_warning(tmp_path, folder, character):
    (tmp_path / "settings.toml").write_text(f'\ndownloads = "{folder}"')
    (warning,) = warnings(tmp_path)
    assert f"downloads: line 2 of {tmp_path}/settings.toml has {character}" in warning
    assert str(load(tmp_path).downloads).endswith(folder)
