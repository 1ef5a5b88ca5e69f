from tests.harness.processes import command


def test_help_works_after_a_leading_home(tmp_path):
    shown = command("p2pnode", "--home", tmp_path, "--help")
    assert (shown.returncode, shown.stderr) == (0, "")
    assert "search" in shown.stdout


def test_a_pasted_dash_in_a_flag_is_named():
    shown = command("supernode", "status", "\u2013json")
    assert shown.returncode == 2
    assert "the command line has an en dash (U+2013)" in shown.stderr
