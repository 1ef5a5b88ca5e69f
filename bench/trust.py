"""Time each global trust mechanism on a large network, and compare our EigenTrust with networkx's PageRank.

python -m bench.trust [--members N] [--pairs N] [--runs N]

Times are processor seconds. In the comparison, each side starts with its own data structure already built,
and both stop at the same tolerance.
"""

import argparse
import statistics
import time
from functools import partial

import networkx
import numpy as np

from fairness import Rules
from fairness.model.record import Pair
from fairness.trust.mechanism import TOLERANCE, Solver
from fairness.trust.scoring import MECHANISMS, score
from fairness.trust.totals import Totals

PRETRUSTED = 10


def trades(members: int, pairs: int, rng: np.random.Generator) -> dict[tuple[str, str], Pair]:
    """Generate transfer totals for random pairs of a downloader and a provider.

    A few providers are very popular, and a tenth of all providers mostly send fakes.
    """
    popularity = 1 / np.arange(10, members + 10) ** 0.8
    names, traded = [f"m{number}" for number in range(members)], {}
    while missing := pairs - len(traded):
        downloaders = rng.integers(members, size=missing)
        providers = rng.choice(members, size=missing, p=popularity / popularity.sum())
        sizes = rng.lognormal(17, 1.5, missing).astype(np.int64) + 1
        is_bad = rng.random(missing) < np.where(providers % 10 == 9, 0.8, 0.01)
        for downloader, provider, size, bad in zip(
            *(each.tolist() for each in (downloaders, providers, sizes, is_bad)), strict=True
        ):
            if downloader != provider:
                traded[names[downloader], names[provider]] = Pair(0, size) if bad else Pair(size)
    return traded


def timed(work):
    began = time.process_time()
    result = work()
    return result, time.process_time() - began


def beside_networkx(pairs, totals: Totals, pretrusted: list[str], rules: Rules, runs: int) -> None:
    graph = networkx.DiGraph()
    graph.add_nodes_from(totals.members)
    graph.add_weighted_edges_from((*key, pair.good_bytes) for key, pair in pairs.items() if pair.good_bytes)
    # networkx multiplies its tolerance by the number of nodes.
    anchors, tolerance = dict.fromkeys(pretrusted, 1), TOLERANCE / len(totals)
    pagerank = partial(
        networkx.pagerank, graph, 1 - rules.anchor_weight, anchors, rules.iterations, tolerance
    )
    ours, theirs = [], []
    for _ in range(runs):
        scores, seconds = timed(lambda: score("eigentrust", rules, totals))
        ours.append(seconds)
        ranks, seconds = timed(pagerank)
        theirs.append(seconds)
    own, other = statistics.median(ours), statistics.median(theirs)
    print(f"EigenTrust {own:.2f} s, networkx {other:.2f} s: {other / own:.1f} times as fast")
    print(
        f"Largest difference in a score: {max(abs(scores.of(each) - rank) for each, rank in ranks.items()):.0e}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=100_000)
    parser.add_argument("--pairs", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()

    rules, rng = Rules(), np.random.default_rng(1)
    members, pairs = [f"m{n}" for n in range(options.members)], trades(options.members, options.pairs, rng)
    totals, seconds = timed(lambda: Totals.of(pairs, members, set(members[:PRETRUSTED])))
    print(
        f"{len(totals):,} members and {totals.good.nnz:,} pairs; building the matrices took {seconds:.2f} s"
    )
    beside_networkx(pairs, totals, members[:PRETRUSTED], rules, options.runs)

    grown = totals.good.data + 25e6 * (rng.random(totals.good.nnz) < 0.001)
    later = Totals(totals.members, totals.matrix(grown), totals.bad, totals.pretrusted)
    print(f"{'':12}{'iterations':>12}{'seconds':>9}{'warm, after 0.1% of pairs trade':>35}")
    for name, mechanism in MECHANISMS.items():
        cold = Solver(rules.iterations)
        _, seconds = timed(partial(mechanism(rules).scores, totals, cold))
        warm = Solver(rules.iterations, cold.found)
        mechanism(rules).scores(later, warm)
        first, second = (" + ".join(map(str, solver.iterations)) for solver in (cold, warm))
        print(f"{name:12}{first:>12}{seconds:9.2f}{second:>35}", flush=True)


if __name__ == "__main__":
    main()
