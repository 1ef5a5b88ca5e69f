import pytest

from testbed import Outcome, load_scenario
from testbed.experiments.results import Run
from testbed.measuring.intervals import critical_t, interval
from testbed.measuring.metrics import Collector, Measurement, Scores
from testbed.plan import Role

ROLES = [
    Role("ann", "good", "good_contributor", ()),
    Role("bob", "good", "good_contributor", ()),
    Role("eve", "bad", "malicious_contributor", ()),
    Role("fay", "riders", "good_free_rider", ()),
]


def measure(outcomes):
    collector = Collector(ROLES, len(outcomes))
    for outcome in outcomes:
        collector.add(outcome)
    return collector.measurement()


def test_metrics_of_a_run_worked_out_on_paper():
    measured = measure(
        [
            Outcome(1, "ann", "fake", "f", "eve", 100),
            Outcome(2, "ann", "authentic", "f", "bob", 300),
            Outcome(3, "fay", "authentic", "f", "ann", 600),
            Outcome(4, "fay", "refused", "g"),
            Outcome(5, "fay", "cooldown", "g"),
            Outcome(6, "fay", "not_found", "g"),
            Outcome(7, "bob", "broken", "g", "eve", 50),
            Outcome(8, "bob", "sated"),
        ]
    )
    metrics = measured.metrics
    assert metrics["inauthentic_share"] == 0.1
    assert metrics["satisfaction"] == (0.5 + 1) / 2
    assert metrics["served"] == {"good_contributor": 1, "malicious_contributor": None, "good_free_rider": 0.5}
    assert metrics["load"] == {"good_contributor": 0.9, "malicious_contributor": 0.1, "good_free_rider": 0}
    assert metrics["relative_load"]["good_contributor"] == 1.8
    assert (metrics["requests"], metrics["refused"], metrics["authentic_downloads"]) == (7, 2, 2)
    assert metrics["groups"]["good"]["obtained_per_member"] == 150
    assert metrics["late"]["served"]["good_free_rider"] == 1 / 3
    assert [point["inauthentic_share"] for point in measured.series[:3]] == [1, 0.25, 0.1]
    assert [point["recent"]["inauthentic_share"] for point in measured.series[:4]] == [1, 0, 0, None]


def test_scores_are_averaged_by_class_without_one_member_swamping_them():
    scores = {"ann": Scores(1, 1, 20, 5e7, 1), "bob": Scores(0, 1, 2, 2, 1)}
    collector = Collector(ROLES, 1, lambda: scores)
    collector.add(Outcome(0, "ann", "refused", "f"))
    (point,) = collector.measurement().series
    assert point["availability"]["good_contributor"] == 11
    assert point["involvement"]["good_contributor"] == 6
    assert point["involvement"]["good_free_rider"] is None


def test_riders_have_caught_up_once_each_uploads_as_much_as_a_contributor():
    providers = ["ann", "bob", "ann"] * 10 + ["ann", "bob", "fay"] * 20
    outcomes = [Outcome(0, "eve", "authentic", "f", provider, 1) for provider in providers]
    assert measure(outcomes).metrics["riders_caught_up"] == 33
    assert measure(outcomes[:30]).metrics["riders_caught_up"] is None


@pytest.mark.parametrize(
    ("freedom", "tabled"), [(1, 12.706), (2, 4.303), (3, 3.182), (4, 2.776), (9, 2.262), (120, 1.980)]
)
def test_critical_values_match_the_tables(freedom, tabled):
    assert critical_t(freedom) == pytest.approx(tabled, abs=0.0005)


def test_intervals():
    assert interval([1, 2, 3]) == pytest.approx((2 - 2.484, 2 + 2.484), abs=0.001)
    assert interval([1]) is None


def test_a_metric_that_one_seed_lacks_has_no_mean():
    seeds = [Measurement({"a": {"b": b}, "c": c}, [{"c": c}], []) for b, c in [(1, 4), (3, None)]]
    run = Run(load_scenario("demo"), "paper", {}, [1, 2], seeds)
    assert run.metrics == {"a": {"b": 2}, "c": None}
    assert run.series == [{"c": 4}]
