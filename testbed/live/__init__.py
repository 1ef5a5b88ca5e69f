"""Runs scenarios on real daemons, either as a swarm on loopback or with one daemon in each container.

`swarm` runs one trial. Its `driver` follows the timeline, starts and stops the `supernodes`, and sends
commands to `host` processes. Each host runs an `agent_group`, in which each `agent` operates one peer daemon
for a member. `agent_types` picks the agent's class, which may be one of the `cheats`, and `shared_folder`
creates its files. `progress` and `table` print the progress and the results. `compose` is the container
version, and `mesh_conduct` makes a daemon misbehave on the mesh.
"""
