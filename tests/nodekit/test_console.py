from tests.live.processes import command


def test_help_works_after_a_leading_home(tmp_path):
    shown = command("p2pnode", "--home", tmp_path, "--help")
    assert (shown.returncode, shown.stderr) == (0, "")
    assert "search" in shown.stdout
