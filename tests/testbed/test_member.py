import pytest

from testbed import Outcome, load_scenario
from testbed.member import Member
from testbed.plan import Plan


def members(behaviours, *overrides):
    plan = Plan(load_scenario("demo", [f"groups.liar.behaviours={behaviours}", *overrides]), seed=1)
    return [Member(plan, role) for role in plan.roles if role.group == "liar"]


def ask(member, result):
    return member.requested(Outcome(0, member.name, result, member.wish().name))


def period(member, served):
    for request in range(10):
        ask(member, "not_found" if request < served else "refused")
    return member.sharing


def test_a_faker_who_lies_and_rides_free_does_all_three():
    rates = [f"groups.liar.behaviours.{name}.rate=1" for name in ("spreader", "liar")]
    member, _ = members("spreader,liar,free_rider", *rates)
    assert member.role.member_class == "malicious_free_rider"
    assert (member.advertised, member.fakes()) == ([], True)
    assert (member.verdict(fake=True), member.verdict(fake=False)) == ("good", "bad")


def test_a_contributor_is_honest_and_shares_what_it_keeps():
    member, _ = members("contributor")
    assert (member.fakes(), member.verdict(fake=True), member.verdict(fake=False)) == (False, "bad", "good")
    assert not ask(member, "fake").added
    (added,) = ask(member, "authentic").added
    assert member.advertised == [*member.role.files, added]


def test_fakes_are_kept_when_the_scenario_says_so():
    member, _ = members("contributor", "workload.keep_fakes=true")
    assert ask(member, "fake").added


def test_a_file_is_not_wished_for_while_awaited_but_is_after_a_failure():
    member, _ = members("contributor", "files.count=17")
    file = member.wish()
    assert member.wish() is None
    member.requested(Outcome(0, member.name, "broken", file.name))
    assert member.wish() == file


def test_a_milker_withdraws_its_files_and_other_milkers_do_not():
    first, second = members("milker", "groups.liar.behaviours.milker.uploads=2")
    upload = Outcome(0, "someone", "authentic", "file01", first.name, 100)
    assert not first.uploaded(upload).removed
    assert first.uploaded(upload).removed == list(first.role.files)
    second.uploaded(upload)
    assert (first.sharing, second.sharing) == (0, 1)


@pytest.mark.parametrize("behaviours", ["free_rider,rational", "rational,free_rider"])
def test_a_rational_member_climbs_towards_service(behaviours):
    member, _ = members(behaviours)
    moves = [
        (0, 0.2),  # starving: share more
        (3, 0.4),  # better: again
        (3, 0.4),  # the same: stay
        (2, 0.2),  # worse: reverse
        (5, 0.0),  # better: again, downwards
        (6, 0.0),  # and no lower than nothing
        (1, 0.2),
        (1, 0.4),  # the same, but starving
    ]
    assert [(served, period(member, served)) for served, _ in moves] == moves


def test_changes_add_up_to_a_share_of_the_files():
    member, _ = members("free_rider,rational", "files.count=1000", "files.per_member=900")
    announced = set()
    for result in ["refused"] * 10 + ["authentic"] * 10 + ["refused"] * 10:
        added, removed = ask(member, result)
        announced = (announced | set(added)) - set(removed)
        assert announced == set(member.advertised)
    assert member.sharing == 0.2
    assert len(announced) == pytest.approx(0.2 * 910, rel=0.2)
