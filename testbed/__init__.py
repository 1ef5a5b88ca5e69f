"""The testbed studies p2pnode's incentives by running scenarios in which some members misbehave.

`loading` reads a TOML file into a `scenario.Scenario`. Given a seed, `plan` fixes the members and their
files, and `timeline` fixes when they act. Each `member.Member` makes its choices by asking its `behaviours`.
Either the simulator (`sim`) or real daemons (`live`) carry out the requests, and both produce
`outcome.Outcome`s. `measuring` turns outcomes into metrics, `experiments` repeats runs over policies and
seeds, and `report` writes the results. `studies` simulates networks without a supernode. `policies` and
`plugins` look up classes by name, and `cli` is the `p2ptestbed` command.

The names below are the public API, for writing a behaviour or running a scenario from Python.
"""

from testbed.behaviours import Behaviour
from testbed.loading import load_scenario
from testbed.outcome import Outcome
from testbed.sim import SimulatedPeer, simulate

__all__ = ["Behaviour", "Outcome", "SimulatedPeer", "load_scenario", "simulate"]
