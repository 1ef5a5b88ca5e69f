"""Which links of a downloaded folder are made."""

import os
import tempfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p2pnode.downloads.folders.finishing import safe_target

FOLDERS = {("lib", "folder"), ("lib/deep", "folder")}


@pytest.mark.parametrize(
    ("path", "target", "made"),
    [
        ("lib/a", "b", "b"),
        ("lib/a", "./b/", "./b/"),
        ("lib/deep/a", "../../b", "../../b"),
        ("a", "lib/deep/../b", "lib/b"),
        ("a", "lib/..", "."),
        ("a", "new\nline", "new_line"),
        ("a", ".p2pnode-old", "_p2pnode-old"),
        ("a", "/etc/passwd", None),
        ("a", "..", None),
        ("lib/a", "../../Game/b", None),
        ("a", "lib/../..", None),
        ("a", "link/../b", None),
    ],
)
def test_a_target_is_kept_shortened_or_refused(path, target, made):
    assert safe_target(path, target, FOLDERS) == made


PLACES = st.sampled_from([f"{folder}{name}" for folder in ("", "lib/", "lib/deep/") for name in "ab"])
TARGETS = st.lists(st.sampled_from(["..", "..", ".", "a", "b", "lib", "deep"]), min_size=1, max_size=5)


@given(st.dictionaries(PLACES, TARGETS.map("/".join), min_size=1))
def test_no_chain_of_accepted_links_leaves_the_folder(links):
    with tempfile.TemporaryDirectory() as above:
        root = os.path.join(os.path.realpath(above), "root")
        os.makedirs(os.path.join(root, "lib/deep"))
        for path, target in links.items():
            if made := safe_target(path, target, FOLDERS):
                os.symlink(made, os.path.join(root, path))
        for path in links:
            assert os.path.commonpath([os.path.realpath(os.path.join(root, path)), root]) == root
