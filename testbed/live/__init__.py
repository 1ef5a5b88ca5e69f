"""Runs scenarios on real daemons, either as a swarm on loopback or with one daemon in each container.

`swarm` runs one trial. `driving` follows the timeline, starts and stops the `supernodes`, and sends commands to
child processes. Each of those runs an `agent_group`, in which each `agent` operates one peer daemon for a member,
and has it fetch files through `downloading`. `agent_types` picks the agent's class, which may be one of the
`cheats`. `contents` scales the scenario's files down, and `shared_folder` keeps them on disk. `table` prints the
results. `compose` is the container version, and `mesh_conduct` makes a daemon misbehave on the mesh.
"""
