"""Scenarios played by real daemons: in a swarm on loopback, or one to a container."""
