"""Runs the peer's process, which may be in a network or in none, and can change that while it runs.

`running` is the entry point. `host` keeps the home and the ports, and starts the peer afresh after each change.
While there is no network it serves the `lobby`, which is enough to choose shares and a network. `attempt`
follows one try at joining. `network` has the routes that join, found and leave, `preferences` those that change
settings, and `picker` the one that lists folders to choose from.
"""
