"""Runs a scenario under Docker Compose, with one daemon in each container.

`commands` defines the `p2ptestbed container` subcommands that docker-compose.yml starts. `containers` runs
the supernode or member behind each subcommand, and computes the metrics from the members' outcomes.
"""
