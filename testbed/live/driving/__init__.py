"""Follows a scenario's timeline, and tells a swarm's members when to act.

`driver` moves the clock from one event to the next. `paced` lets it flow while files are sent, for scenarios in
which that takes time. `host` runs members in a child process, and `progress` shows how far a run has come.
"""
