"""Measure how the simulator's cost grows with ten times the members and requests.

The simulator ranks and credits every provider that a search lists, as a real supernode does. With ten times
the members there are ten times the searches, and each lists about ten times the providers. So the larger
scenario runs twice: with `workload.found` divided by ten, which keeps each search's list about as long as
before, and with it unchanged.

    python bench/simulator.py [SCENARIO] [--policy NAME] [--members N]

At the papers' size the last run takes many minutes. With `--members 250` it takes under a minute.
"""

import argparse
import time
from typing import NamedTuple

from testbed import load_scenario
from testbed.plan import Plan
from testbed.policies import policy_named
from testbed.sim import Simulation

GROWTH = 10


class Cost(NamedTuple):
    seconds: float
    listings: int


def measure(name: str, policy: str, members: int, found: float) -> Cost:
    """Simulate the scenario with this many members, keeping the requests per member, and return the cost."""
    shipped = load_scenario(name)
    requests = shipped.workload.requests * members // shipped.population.members
    scenario = load_scenario(
        name, [f"population.members={members}", f"workload.requests={requests}", f"workload.found={found}"]
    )
    start = time.process_time()
    simulation = Simulation(Plan(scenario, scenario.seed), policy_named(policy, scenario.fairness))
    simulation.run()
    return Cost(time.process_time() - start, simulation.listings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenario", nargs="?", default="reputation-liars")
    parser.add_argument("--policy", default="paper")
    parser.add_argument("--members", type=int, help="in the smaller run; the scenario's by default")
    arguments = parser.parse_args()
    scenario = load_scenario(arguments.scenario)
    members, found = arguments.members or scenario.population.members, scenario.workload.found

    print(f"{'members':>8} {'found':>6} {'seconds':>8} {'growth':>7} {'listings':>12} {'growth':>7} µs each")
    base = None
    for size, share in (members, found), (members * GROWTH, found / GROWTH), (members * GROWTH, found):
        cost = measure(arguments.scenario, arguments.policy, size, share)
        base = base or cost
        print(
            f"{size:8,} {share:6.2f} {cost.seconds:8.1f} {cost.seconds / base.seconds:7.1f} "
            f"{cost.listings:12,} {cost.listings / base.listings:7.1f} "
            f"{1e6 * cost.seconds / cost.listings:7.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
