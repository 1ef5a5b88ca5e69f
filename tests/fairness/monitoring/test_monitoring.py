import pytest

from fairness.monitoring import Counters, MonitorRules, make_monitor
from fairness.monitoring.counters import MEMORY
from fairness.monitoring.monitor import MAX_MEMBERS
from fairness.monitoring.slic import ROUND
from fairness.monitoring.verdicts import judge

BUSY = {"queries_routed": 1000}


def monitor_with(*neighbours, **rules):
    monitor = make_monitor(MonitorRules(**rules))
    for neighbour in neighbours:
        monitor.linked(neighbour)
    return monitor


def bustle(monitor, queries=60, askers=10):
    """Strangers' queries come by `relay`, and go on to the other neighbours, who relay some too."""
    for number in range(queries):
        for neighbour in monitor.neighbours:
            monitor.query_came(neighbour, f"stranger{number % askers}", 3)
        monitor.admit("relay", f"stranger{number % askers}", False, 0)
        monitor.query_sent(monitor.neighbours)


def served(monitor, member, times, now=0.0, hops=0):
    return sum(
        monitor.admit(member, member, monitor.query_came(member, member, hops), now) == 1
        for _ in range(times)
    )


@pytest.mark.parametrize(
    ("counters", "verdict"),
    [
        # The four worked examples of the report's section on fairness.
        ({**BUSY, "queries_sent": 100, "hits": 1, "satisfied": 20}, "consumer"),
        ({**BUSY, "queries_sent": 100, "hits": 1, "satisfied": 5}, "clear"),
        ({**BUSY, "queries_sent": 2000, "hits": 1}, "non_contributor"),
        ({**BUSY, "queries_sent": 1000, "hits": 1}, "clear"),
        ({"queries_sent": 50}, "unjudged"),
        ({"queries_sent": 51, "queries_routed": 3, "hits_routed": 2}, "dropper"),
        ({"queries_sent": 51, "queries_routed": 3, "hits_routed": 3}, "non_contributor"),
        ({"hits": 10, "notifies": 9}, "false_hits"),
        ({"hits": 10, "notifies": 8}, "unjudged"),
    ],
)
def test_the_reports_verdicts(counters, verdict):
    assert judge(Counters(**counters), MonitorRules()) == verdict


@pytest.mark.parametrize(
    ("policy", "cost"), [("none", 1), ("ttl2", 2), ("ttl4", 4), ("mixed", 4), ("drop", None)]
)
def test_actions_touch_only_a_riders_own_queries(policy, cost):
    monitor = monitor_with("relay", "rider", policy=policy)
    bustle(monitor)
    assert monitor.admit("rider", "rider", True, 0) == cost
    assert monitor.admit("rider", "stranger", False, 0) == 1


def test_a_rider_gets_a_trial_then_a_ration_and_proof_clears_it():
    monitor = monitor_with("relay", "rider")
    bustle(monitor)
    assert served(monitor, "rider", 20) == monitor.rules.trial
    assert (monitor.verdict("rider"), monitor.action("rider")) == ("non_contributor", "ration")
    assert served(monitor, "rider", 20, now=monitor.rules.ration) == 1
    monitor.proved("rider", ["rider"])
    assert monitor.verdict("rider") == "non_contributor"
    monitor.proved("rider", ["somebody"])
    assert served(monitor, "rider", 20) == 20


@pytest.mark.parametrize(("policy", "hidden"), [("drop", True), ("default", False)])
def test_a_lower_ttl_or_a_new_link_hides_a_rider_from_the_report_alone(policy, hidden):
    monitor = monitor_with("relay", "rider", policy=policy)
    bustle(monitor)
    served(monitor, "rider", 20)
    assert bool(served(monitor, "rider", 1, hops=1)) == hidden
    assert bool(monitor.admit("relay", "rider", False, 0)) == hidden
    monitor.unlinked("rider")
    monitor.linked("rider")
    assert bool(served(monitor, "rider", 1, now=1e6)) == hidden


def test_a_member_that_was_heard_elsewhere_gets_no_second_trial_and_a_newcomer_does():
    monitor = monitor_with("relay")
    monitor.admit("relay", "hopper", False, 0)
    bustle(monitor)
    for member in "hopper", "newcomer":
        monitor.linked(member)
    assert [served(monitor, member, 3) for member in ("hopper", "newcomer")] == [0, 3]


def test_hits_that_nobody_signed_for_only_lengthen_the_trial():
    monitor = monitor_with("relay", "faker")
    bustle(monitor)
    monitor.hit_came("faker", "faker")
    assert monitor.rules.trial < served(monitor, "faker", 100) < 100
    assert monitor.verdict("faker") == "unproven"


def test_accusers_count_once_and_a_retraction_only_from_a_witness():
    monitor = monitor_with("relay", "faker")
    bustle(monitor)
    monitor.proved("faker", ["a", "b", "c"])
    for _ in range(50):
        monitor.accused("faker", "slanderer")
    monitor.disowned("faker", "stranger")
    assert monitor.verdict("faker") == "clear"
    for witness in "abc":
        monitor.disowned("faker", witness)
    assert monitor.verdict("faker") == "false_hits"
    assert not monitor.hit_came("faker", "faker")
    assert monitor.hit_came("faker", "somebody")


def test_a_flood_of_notify_is_filtered_from_its_sender_alone():
    monitor = monitor_with("flooder", "calm")
    assert sum(monitor.notify_came("flooder") for _ in range(1000)) < 30
    assert monitor.notify_came("calm")


def test_slic_serves_a_link_by_its_hits():
    monitor = monitor_with("rich", "poor", policy="slic")
    for round_ in range(10):
        monitor.hit_came("rich", "anybody")
        monitor.admit("rich", "anybody", False, round_ * ROUND)
    assert served(monitor, "rich", 100, 9 * ROUND) == 100
    assert served(monitor, "poor", 100, 9 * ROUND) == int(100 * 0.9**10)


def test_memory_is_bounded():
    monitor = monitor_with("relay")
    bustle(monitor, queries=MEMORY + 10, askers=MAX_MEMBERS + 10)
    assert len(monitor.members) == MAX_MEMBERS
    assert "relay" in monitor.members
    assert monitor.members["relay"].queries_sent < MEMORY
