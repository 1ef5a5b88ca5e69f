import tomllib

import pytest

from nodekit.config.editing import change_file, with_changes
from nodekit.errors import UserError

CHANGES = {
    "name": 'the "den"',
    "downloads": "C:\\Films",
    "transfer.upload_limit": "2 MiB",
    "shares.clutter": True,
}
LAYOUTS = [
    "",
    "# only a comment",
    '# top\nname = "a"  # inline\n\n# about transfers\n[transfer]  # section\nupload_limit = 5  # old\n# end\n',
    "[log]  # first\nlevel = 'debug'\n[transfer]\nsources = 2  # few",
    "transfer.sources = 2  # dotted\nshares.watch = false\ntransfer.partners = 1  # again\n",
    "transfer = { sources = 2 }  # inline table\n",
    "[fairness]  # other\nallowance = 1\n\n[shares]  # empty\n",
]


@pytest.mark.parametrize("text", LAYOUTS)
def test_values_change_and_everything_else_stays(text):
    changed = with_changes(text.encode(), CHANGES).decode()
    expected = tomllib.loads(text) | {"name": CHANGES["name"], "downloads": CHANGES["downloads"]}
    expected.setdefault("transfer", {})["upload_limit"] = "2 MiB"
    expected.setdefault("shares", {})["clutter"] = True
    assert tomllib.loads(changed) == expected
    assert [
        line for line in text.splitlines() if "#" in line and line[line.index("#") :] not in changed
    ] == []


def test_a_linked_file_stays_linked_with_its_mode_and_a_read_only_one_is_left_alone(tmp_path):
    real, link = tmp_path / "dotfile", tmp_path / "settings.toml"
    real.write_bytes(b'\xef\xbb\xbfNAME = "a"\n')
    real.chmod(0o640)
    link.symlink_to(real)
    change_file(link, {"name": "b"})
    assert (link.is_symlink(), real.read_bytes(), real.stat().st_mode & 0o777) == (
        True,
        b'\xef\xbb\xbfNAME = "b"\n',
        0o640,
    )
    real.chmod(0o440)
    with pytest.raises(UserError, match="read-only"):
        change_file(link, {"name": "c"})
