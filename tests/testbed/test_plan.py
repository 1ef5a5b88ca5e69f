from collections import Counter
from itertools import pairwise
from random import Random

import pytest

from testbed import load_scenario
from testbed.plan import Plan
from testbed.timeline import timeline


def plan(*overrides, name="demo"):
    return Plan(load_scenario(name, overrides), seed=1)


def test_every_file_has_one_owner_in_the_basic_scenario():
    basic = plan(name="reputation-basic")
    assert sorted(role.files for role in basic.roles) == [(name,) for name in basic.files]


@pytest.mark.parametrize(("per_member", "held"), [(0, 4), (16, 16), (80, 80)])
def test_every_file_is_held_however_few_each_member_gets(per_member, held):
    dealt = plan(f"files.per_member={per_member}")
    assert {file for role in dealt.roles for file in role.files} == set(dealt.files)
    assert {len(set(role.files)) for role in dealt.roles} == {held}


def test_classes_follow_from_behaviours():
    classes = Counter(role.member_class for role in plan(name="contribution-rational").roles)
    assert classes == {
        "good_free_rider": 245,
        "malicious_free_rider": 105,
        "malicious_contributor": 45,
        "good_contributor": 105,
    }


@pytest.mark.parametrize(
    ("zipf", "held", "expected"),
    [
        (1, ["file2"], {"file1": 12 / 19, "file3": 4 / 19, "file4": 3 / 19}),
        (10, ["file1", "file2"], {"file3": 0.9467, "file4": 0.0533}),  # too rare to hit by chance
    ],
)
def test_wishes_follow_zipf_over_the_missing_files(zipf, held, expected):
    small, rng = plan("files.count=4", "files.per_member=1", f"workload.zipf={zipf}"), Random(1)
    wishes = Counter(small.wish(held, rng).name for _ in range(2000))
    assert {name: count / 2000 for name, count in wishes.items()} == pytest.approx(expected, abs=0.025)
    assert small.wish(small.files, rng) is None


def test_members_ask_only_while_online_and_at_the_stated_rate():
    events = list(timeline(plan("churn.online=3s", "churn.offline=9s", "workload.requests=4000")))
    assert all(first.time <= second.time for first, second in pairwise(events))
    online = set()
    for _, member, action in events:
        assert (member in online) == (action != "join")
        if action != "ask":
            online ^= {member}
    assert sum(event.action == "ask" for event in events) == 4000
    # A quarter of 20 members are online, and each asks every 1.2 s.
    assert events[-1].time == pytest.approx(4000 * 1.2 / 5, rel=0.1)
