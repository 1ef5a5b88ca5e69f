import pytest

from nodekit.config import gather, validate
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
