import errno
import os

import pytest

from nodekit.net.credentials import load_or_make_key
from nodekit.storage.home import locked


def test_an_open_key_is_closed_without_a_warning(tmp_path, caplog):
    load_or_make_key(path := tmp_path / "a.key")
    path.chmod(0o644)
    load_or_make_key(path)
    assert (path.stat().st_mode & 0o777, caplog.messages) == (0o600, [])


@pytest.mark.parametrize("number", [errno.EPERM, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_home_is_usable_however_chmod_fails(tmp_path, monkeypatch, caplog, number):
    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    key = load_or_make_key(path := tmp_path / "a.key")
    path.chmod(0o644)
    monkeypatch.setattr(os, "chmod", refuse)
    monkeypatch.setattr(os, "fchmod", refuse)
    with locked(tmp_path):
        for _ in range(2):
            assert load_or_make_key(path).public_key() == key.public_key()
    (warning,) = caplog.messages
    assert warning.startswith(f"the keys in {tmp_path} may be readable by others")
