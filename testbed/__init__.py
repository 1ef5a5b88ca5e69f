"""Scenarios, misbehaving members, a simulator and reports.

The names below are the public API, for those who write a behaviour or run a scenario from Python.
"""

from testbed.behaviours import Behaviour
from testbed.loading import load_scenario
from testbed.outcome import Outcome
from testbed.sim import SimulatedPeer, simulate

__all__ = ["Behaviour", "Outcome", "SimulatedPeer", "load_scenario", "simulate"]
