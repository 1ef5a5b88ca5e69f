import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairness.reciprocity import Agent, ReciprocityRules
from fairness.reciprocity.agent import MAX_SUBJECTS, MAX_WITNESSES
from fairness.reciprocity.formulas import expected_utility, reputation
from fairness.reciprocity.history import LEAST, MAX_MEMBERS, MOST, PRIOR, Requests, revised

KINDS = ["audio", "video"]


def agent(**rules):
    return Agent(ReciprocityRules(**rules), KINDS)


def helped(agent, members):
    return sum(agent.decide(member, "audio").helps for member in members)


def test_the_two_bootstrap_rules():
    assert helped(agent(), ["same"] * 30) == 5
    assert helped(agent(), map(str, range(30))) == 30
    assert helped(agent(bootstrap="overall"), map(str, range(30))) == 20


def test_equation_1_by_hand():
    needs, theirs = Requests({"audio": 2}), Requests({"video": 4}, {"video": 2})
    utility = expected_utility(needs, theirs, {"audio": 0.5}, KINDS, ReciprocityRules())
    assert utility == pytest.approx((3 / 4 * 0.5 * 1000 - 2 / 4 * 10) / (1 - 0.9) - 10)


def test_equation_4_by_hand():
    judge = agent()
    for outcome in True, True, False:
        judge.asked("other", "audio", outcome)
    judge.hear(
        "other", {"a": {"audio": 1.0, "unheard of": 1.0}, "b": {"audio": 0.5}, "other": {"audio": 1.0}}
    )
    expected = 3 / 4 * 2 / 3 + 1 / 4 * (1.0 + 0.5) * PRIOR / 2
    assert reputation(judge.history, "other", judge.rules) == {"audio": pytest.approx(expected)}


def test_a_newcomer_needs_a_name_and_is_told_so():
    judge = agent(bootstrap="none")
    judge.hear("new", {"a": {"audio": 0.05}})
    ruling = judge.decide("new", "audio")
    assert (ruling.helps, ruling.ground) == (False, "newcomer")
    assert "4%, where a newcomer needs 5%" in ruling.explanation
    judge.hear("new", {"a": {"audio": 0.1}})
    assert judge.decide("new", "audio").helps


def test_help_in_a_kind_that_is_never_needed_is_worth_little():
    judge = agent(bootstrap="none")
    for _ in range(900):
        judge.needed("audio")
    for member, kind in ("singer", "audio"), ("actor", "video"):
        judge.asked(member, kind, True)
    assert helped(judge, ["singer"] * 10) == 10
    assert helped(judge, ["actor"] * 10) < 3


def test_liars_lose_their_weight_even_when_unanimous_and_each_word_is_tested_once():
    judge = agent()
    judge.hear("friend", {"liar": {"audio": 1.0}, "fellow": {"audio": 1.0}})
    for _ in range(3):
        judge.asked("friend", "audio", False)
    assert judge.history.of("liar").truthfulness == pytest.approx(PRIOR * 0.02 / (1 - PRIOR))


@given(*[st.floats(0, 1)] * 3, st.booleans())
def test_truthfulness_stays_a_probability_that_can_recover(truthfulness, claimed, expected, outcome):
    assert LEAST <= revised(truthfulness, claimed, expected, outcome) <= MOST


def test_history_is_bounded():
    judge = agent()
    for number in range(MAX_SUBJECTS + 5):
        judge.hear(f"subject{number}", {f"witness{n}": {"audio": 1.0} for n in range(MAX_WITNESSES + 5)})
    hearsay = [len(each.hearsay) for each in judge.history.members.values() if each.hearsay]
    assert hearsay == [MAX_WITNESSES] * MAX_SUBJECTS
    helped(judge, map(str, range(MAX_MEMBERS + 5)))
    assert len(judge.history.members) == MAX_MEMBERS
