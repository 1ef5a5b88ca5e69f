"""The discrete-event simulator. Every decision in it is made by `fairness`."""

from testbed.sim.peer import SimulatedPeer
from testbed.sim.simulation import Simulation, simulate

__all__ = ["SimulatedPeer", "Simulation", "simulate"]
