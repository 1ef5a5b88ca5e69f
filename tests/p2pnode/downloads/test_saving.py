import errno
import os

import pytest

from p2pnode.downloads.saving import local_name, save
from p2pnode.transfer.partial import Partial
from protocol.files import EMPTY_FILE_ID


@pytest.mark.parametrize(
    ("remote", "local"),
    [
        (".p2pnode-old", "_p2pnode-old"),
        ("a\u202egnp.exe", "a_gnp.exe"),
        ("two\nlines", "two_lines"),
        ("x" * 300 + ".mkv", "x" * 251 + ".mkv"),
    ],
)
def test_names_are_made_harmless(remote, local):
    assert local_name(remote) == local


@pytest.mark.parametrize(
    ("remote", "local"), [(".bashrc", "_bashrc"), ("...And Then.mp3", "...And Then.mp3")]
)
def test_nothing_hidden_lands_directly_in_the_destination(tmp_path, remote, local):
    (partial := tmp_path / "partial").touch()
    assert save(partial, tmp_path, remote) == tmp_path / local


@pytest.mark.parametrize(
    ("remote", "local"), [("a:b?.txt", "a_b_.txt"), ("con.txt", "con_.txt"), ("dot.", "dot")]
)
def test_a_strict_file_system_without_hard_links_gets_a_name_that_it_takes(
    tmp_path, monkeypatch, remote, local
):
    def link_as_on_fat(_, target):
        raise OSError(errno.EINVAL if os.path.basename(target) == remote else errno.EPERM, "no")

    monkeypatch.setattr(os, "link", link_as_on_fat)
    for data in (b"first", b"second"):
        (tmp_path / ".part").write_bytes(data)
        save(tmp_path / ".part", tmp_path, remote)
    assert (tmp_path / local).read_bytes() == b"first"
    assert sorted(path.read_bytes() for path in tmp_path.iterdir()) == [b"first", b"second"]


def test_a_partial_file_left_linked_to_a_finished_one_is_not_written_through(tmp_path):
    partial = Partial(tmp_path, EMPTY_FILE_ID)
    (tmp_path / "finished").write_bytes(b"edited since")
    os.link(tmp_path / "finished", partial.path)
    partial.write(0, memoryview(b"piece"))
    partial.close()
    assert (tmp_path / "finished").read_bytes() == b"edited since"
