import sqlite3

import pytest

from nodekit.errors import UserError
from nodekit.storage.database import open_database


def test_an_old_sqlite_is_refused_with_the_version_needed(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 35, 5))
    with pytest.raises(UserError, match=r"needs 3\.36 or later"):
        open_database(tmp_path / "a.db", ["CREATE TABLE a (b)"])


class WithoutSerialize(sqlite3.Connection):
    @property
    def serialize(self):
        raise AttributeError


class WithoutJson(sqlite3.Connection):
    def execute(self, sql):
        return super().execute(sql.replace("json_", "absent_"))


@pytest.mark.parametrize(("build", "feature"), [(WithoutSerialize, "serialize"), (WithoutJson, "JSON")])
def test_a_build_that_lacks_a_feature_is_refused(tmp_path, monkeypatch, build, feature):
    monkeypatch.setattr(sqlite3, "connect", build)
    with pytest.raises(UserError, match=f"without {feature}"):
        open_database(tmp_path / "a.db", ["CREATE TABLE a (b)"])
