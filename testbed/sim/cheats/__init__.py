"""Subclasses of `SimulatedPeer` that carry out the cheats in the simulator.

`asking`, `borrowing`, `forging`, `identities`, `providing` and `reporting` each match the module of the same
name in `testbed.behaviours.cheats`, which describes the cheats. `base` has the helpers that they share,
and `signatures` provides real keys and ticket checks for the forgers.
"""
