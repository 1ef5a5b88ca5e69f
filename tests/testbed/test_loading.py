import pytest

from nodekit.errors import UsageError
from testbed import load_scenario
from testbed.loading import locate

GROUP = "[groups.all]\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (GROUP + "[workload]\nreqests = 5", "workload.reqests: no such key; did you mean workload.requests?"),
        (GROUP + "[fairnes]\ncooldown = 5", "did you mean fairness.cooldown?"),
        (GROUP + "shar = 1", "groups.all.shar: no such key; did you mean share?"),
        (
            GROUP + 'behaviours = ["lier"]',
            "groups.all.behaviours.lier: no behaviour is called 'lier'; did you",
        ),
        (
            GROUP + "behaviours.liar.rat = 1",
            "groups.all.behaviours.liar.rat: no such key; did you mean rate?",
        ),
        (GROUP + "behaviours.liar.rate = 2", "groups.all.behaviours.liar.rate: input should be less than"),
        (GROUP + "behaviours.liar.rate = nan", "groups.all.behaviours.liar.rate: "),
        (GROUP + "behaviours.liar = 0.5", "groups.all.behaviours.liar: expected a table of options"),
        (GROUP + "behaviours = 3", "groups.all.behaviours: expected a list of names"),
        (GROUP + 'behaviours = ["os:getcwd"]', "is not a subclass of"),
        (GROUP + 'behaviours = ["no_such_module:A"]', "install it, or set PYTHONPATH"),
        (GROUP + "share = 0.9", "groups: the shares add up to 0.9, not 1"),
        (GROUP + "[groups.more]", "groups: only one group can take the rest"),
        ('[groups."A b"]', "groups: 'a b' is no name for a group"),
        ("groups.all = 1", "groups.all: expected a section"),
        ("[[groups]]", "groups: expected a section"),
        ("", "groups: field required"),
        ("version = 2\nnovelty = 1", "version: this p2ptestbed reads version 1"),
        ('policies = ["mdaa"]\n' + GROUP, "policies: no policy is called 'mdaa'; did you mean mda?"),
        (GROUP + '[fairness]\nallowance = "1,5 GB"', "fairness.allowance: expected a size"),
        (GROUP + '[files]\nsmallest = "1GB"', "files: largest (150000000 bytes) is below smallest"),
        (GROUP + "[files]\ncount = 3", "files: per_member (10) is above count (3)"),
        (GROUP + "[files]\nsmallest = 0", "files.smallest: input should be greater"),
        (GROUP + '[workload]\ninterval = "0s"', "workload.interval: input should be greater than 0"),
        (GROUP + "[workload]\nbandwidth = 0", "workload.bandwidth: input should be greater than 0"),
        (GROUP + '[churn]\nonline = "1h"', "churn.offline: field required"),
        (GROUP + '[churn]\nonline = "1h"\noffline = 0', "churn.offline: input should be greater than 0"),
        (GROUP + '[churn]\nonline = "1ms"\noffline = "1h"', "churn: online must be at least"),
        ("seed = 1\nSeed = 2", "has the key seed twice"),
        ("seed = = 1", "is not valid TOML"),
    ],
)
def test_a_mistake_gets_its_key_and_reason_on_one_line(scenario_file, text, expected):
    with pytest.raises(UsageError) as mistake:
        load_scenario(scenario_file(text))
    assert expected in str(mistake.value)
    assert "\n" not in str(mistake.value)


def test_a_file_saved_on_windows_reads_the_same(tmp_path):
    path = tmp_path / "demo.toml"
    path.write_bytes(locate("demo").read_text().replace("\n", "\r\n").encode("utf-16"))
    assert load_scenario(str(path)) == load_scenario("demo")


def test_keys_and_behaviours_are_read_in_any_letter_case(scenario_file):
    text = 'Base = "demo"\n[Groups.Liar]\nBehaviours = ["Free-Rider"]\n[FILES]\nPer-Member = 3'
    scenario = load_scenario(scenario_file(text))
    assert (list(scenario.groups["liar"].behaviours), scenario.files.per_member) == (["free_rider"], 3)


def test_sizes_and_durations_are_read_as_written():
    scenario = load_scenario(
        "demo", ["fairness.allowance=80MB", "fairness.cooldown=2m", "files.largest=1MiB"]
    )
    assert (scenario.fairness.allowance, scenario.fairness.cooldown) == (80_000_000, 120)
    assert scenario.files.largest == 1 << 20


def test_overriding_one_behaviour_keeps_the_others():
    group = load_scenario("demo", ["groups.free_rider.behaviours.liar.rate=0.25"]).groups["free_rider"]
    assert list(group.behaviours) == ["free_rider", "liar"]
    assert group.behaviours["liar"].rate == 0.25


def test_overriding_with_names_replaces_the_behaviours():
    group = load_scenario("demo", ["groups.liar.behaviours=milker,spreader"]).groups["liar"]
    assert list(group.behaviours) == ["milker", "spreader"]


def test_the_daemons_policy_setting_chooses_the_policy():
    assert load_scenario("reputation-basic", ["fairness.policy=paper"]).policies == ("paper",)


@pytest.mark.parametrize(
    ("name", "members", "sizes"),
    [
        ("reputation-liars", 1000, [300, 300, 400]),
        ("contribution-static", 500, [245, 105, 45, 105]),
        ("contribution-rational", 500, [245, 105, 45, 105]),
        ("contribution-static", 9, [4, 2, 1, 2]),
    ],
)
def test_groups_fill_the_population(name, members, sizes):
    assert list(load_scenario(name, [f"population.members={members}"]).group_sizes().values()) == sizes
