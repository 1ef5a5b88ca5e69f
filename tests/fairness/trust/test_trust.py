"""Each global mechanism against values that were worked out another way."""

from random import Random

import networkx
import numpy as np
import pytest

from fairness import Rules
from fairness.model.record import Pair
from fairness.trust.scoring import MECHANISMS, score
from fairness.trust.totals import Totals
from tests.harness.community import GateHarness


def scores(name, pairs, members=(), pretrusted=(), **rules):
    """`pairs` maps a downloader's letter and its provider's to good and bad bytes."""
    totals = Totals.of({tuple(key): Pair(*sizes) for key, sizes in pairs.items()}, members, pretrusted)
    return score(name, Rules(**rules), totals).by_member


def random_pairs(rng, members, count):
    names = [f"m{number:02}" for number in range(members)]
    sizes = [(rng.randrange(1, 1000), rng.choice([0, 0, rng.randrange(1000)])) for _ in range(count)]
    return names, {tuple(rng.sample(names, 2)): each for each in sizes}


@pytest.mark.parametrize("seed", range(12))
def test_eigentrust_is_personalised_pagerank(seed):
    rng = Random(seed)
    names, pairs = random_pairs(rng, 60, rng.choice([30, 100, 600]))
    pretrusted, weight = rng.sample(names, seed % 4), rng.uniform(0.1, 0.5)
    graph = networkx.DiGraph()
    graph.add_nodes_from(names)
    graph.add_weighted_edges_from((*key, good - bad) for key, (good, bad) in pairs.items() if good > bad)
    expected = networkx.pagerank(graph, 1 - weight, dict.fromkeys(pretrusted, 1) or None, 1000, 1e-14)
    found = scores("eigentrust", pairs, names, pretrusted, anchor_weight=weight)
    assert found == pytest.approx(expected, abs=1e-8, rel=0)


def test_eigentrust_by_hand():
    # a = 1/2 + (b + c)/2, b = 3a/8 and c = a/8. Nothing reaches d, whose bad bytes outweigh its good.
    pairs = {"ab": (3, 0), "ac": (2, 1), "ad": (1, 5), "ba": (9, 0)}
    expected = {"a": 2 / 3, "b": 1 / 4, "c": 1 / 12, "d": 0}
    assert scores("eigentrust", pairs, pretrusted="a", anchor_weight=0.5) == pytest.approx(expected)


def test_powertrust_solves_the_squared_system_for_its_elected_nodes():
    names, pairs = random_pairs(Random(1), 20, 50)
    local = np.zeros((20, 20))
    for (downloader, provider), (good, bad) in pairs.items():
        local[names.index(downloader), names.index(provider)] = max(good - bad, 0)

    def solved(anchors):
        matrix = np.array([row / row.sum() if row.any() else anchors for row in local])
        return np.linalg.solve(np.eye(20) - 0.85 * (matrix @ matrix).T, 0.15 * anchors)

    power_nodes = np.zeros(20)
    power_nodes[np.argsort(solved(np.full(20, 0.05)))[-2:]] = 0.5
    found = scores("powertrust", pairs, names, power_share=0.1)
    assert list(found.values()) == pytest.approx(solved(power_nodes), abs=1e-8)


@pytest.mark.parametrize(("sizes", "expected"), [((7, 0), 6**0.5 / 4), ((0, 7), 2**0.5 / 4)])
def test_flow_by_hand(sizes, expected):
    # Nobody rates a, so a = 1/2. Then b = 1/4 + (rating * a + b/2) / (a + b) / 2, which is a quadratic.
    assert scores("flow", {"ab": sizes}, anchor_weight=0.5) == pytest.approx({"a": 0.5, "b": expected})


def test_absolute_trust_by_hand():
    # Nobody rates a, so it has 5.5. It gives b 10, and c hears 1 from a and 7.75 from b.
    b = (10**3 * 5.5) ** 0.25
    c = (((5.5 + 7.75 * b) / (5.5 + b)) ** 3 * (5.5**2 + b**2) / (5.5 + b)) ** 0.25
    found = scores("absolute", {"ab": (4, 0), "ac": (0, 9), "bc": (3, 1)})
    assert found == pytest.approx({"a": 5.5, "b": b, "c": c})


def test_global_contribution_by_hand():
    # b gave a 3 and took 1: a = 1/2 + (b/2 + 1/2 - 3b)/8, and b = 1/2 + (3a/2 + 3/2 - a)/8.
    found = scores("gc", {"ab": (3, 0), "ba": (1, 0)}, "z", index_reach=0.5)
    assert found == pytest.approx({"a": 89 / 261, "b": 185 / 261, "z": 5 / 9})


def test_biased_contribution_by_hand():
    # b gave a 2 and took 1 from c, so b = 1/5 + 4/5 * 2a / (2a + c). Bad bytes are taken, and not given.
    found = scores("bci", {"ab": (2, 0), "bc": (1, 0), "de": (0, 5)}, "z")
    assert found == pytest.approx({"a": 0.2, "b": 3 / 7, "c": 1, "d": 0.2, "e": 0.6, "z": 0.6})


@pytest.mark.parametrize("name", ["gc", "bci"])
def test_a_balanced_member_has_an_idle_ones_index(name):
    found = scores(name, {"ab": (5, 0), "bc": (5, 0), "ca": (5, 0)}, "z")
    assert list(found.values()) == pytest.approx([MECHANISMS[name](Rules()).newcomer] * 4)


@pytest.mark.parametrize("name", MECHANISMS)
def test_empty_disconnected_and_periodic_graphs_have_scores(name):
    assert scores(name, {}) == {}
    assert len(set(scores(name, {}, "abc").values())) == 1
    rings = dict.fromkeys(["ab", "ba", "cd", "dc"], (5, 0))
    assert len(set(scores(name, rings).values())) == 1
    for pairs in (rings, {"ab": (5, 0), "bc": (1, 0), "ca": (9, 0)}, {"ab": (0, 5), "ba": (0, 1 << 56)}):
        assert np.isfinite(list(scores(name, pairs, "z", "a").values())).all()


def books_with(name, **rules):
    books = GateHarness(allowance=10**9, **{"service" if name in ("gc", "bci") else "ranking": name}, **rules)
    return books, books.community.policy.board


@pytest.mark.parametrize("name", MECHANISMS)
def test_scores_depend_on_the_totals_alone_and_warm_starts_save_work(name):
    _, pairs = random_pairs(Random(2), 30, 200)
    trades = [(*key, size * 1000, "bad" if bad else "good") for key, (size, bad) in pairs.items()]
    trades.append((*trades[0][:2], 1, "good"))
    (gradual, first), (sudden, second) = books_with(name), books_with(name)
    for number, trade in enumerate(trades):
        gradual.take(*trade, file=str(number))
        sudden.take(*trades[-1 - number], file=str(number))
        if number % 40 == 0 or number >= len(trades) - 2:
            first.refresh(gradual.community)
    warm = first.scores[name]
    assert not first.is_settled(gradual.community)
    first.refresh(gradual.community)
    second.refresh(sudden.community)
    assert first.is_settled(gradual.community)
    assert first.scores[name].by_member == second.scores[name].by_member
    assert warm.by_member == pytest.approx(second.scores[name].by_member, abs=1e-7)
    assert warm.iterations < second.scores[name].iterations


def test_a_banned_member_has_no_say():
    books, board = books_with("flow")
    books.take("liar", "alice", 10, "bad")
    board.refresh(books.community)
    assert board.scores["flow"].of("alice") < 0.5
    books.community.enrol("liar", banned=True)
    board.refresh(books.community)
    assert board.scores["flow"].of("alice") == 0.5


@pytest.mark.parametrize("name", ["gc", "bci"])
@pytest.mark.parametrize(("given", "served"), [(0, False), (450, False), (550, True)])
def test_past_the_allowance_half_of_what_was_taken_must_be_given(name, given, served):
    books = GateHarness(service=name, allowance=100, enforce="always")
    for key, size in {"ab": 10**7, "ba": 10**7, "ma": 1000, "bm": given}.items():
        books.rate(books.gate.issue(*key, key, size, 0), "good")
    books.community.policy.board.refresh(books.community)
    assert books.standing("m").service_probability == served
    assert ("served" if served else "refused") in books.standing("m").explanation[0]
