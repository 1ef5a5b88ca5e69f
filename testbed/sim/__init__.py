"""A discrete-event simulator of a network with supernodes.

The simulator has no fairness rules of its own: it calls the same `fairness` package as a real supernode.
`simulation` runs a scenario's timeline on the simulated `clock`. `peer` carries out each member's requests,
and `cheats` has its dishonest subclasses. `index` stands in for the catalogue, and `attachment` models
supernode failures. `borrowers` keeps the loans up to date, and `uplinks` shares out upload bandwidth.
`crowd` is a separate simulation of many members that download one file.
"""

from testbed.sim.peer import SimulatedPeer
from testbed.sim.simulation import Simulation, simulate

__all__ = ["SimulatedPeer", "Simulation", "simulate"]
