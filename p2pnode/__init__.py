"""The peer: the daemon that a member runs to share and download files, and the `p2pnode` command.

`lifecycle` runs the process, in a network or outside one. `startup.py` founds or joins a network, and
`daemon.py` builds the running peer from the subpackages. `shares`
indexes the member's files, and `uploads` sends them to others. `search` finds files, and `downloads` fetches
them. `transfer` holds the code that uploads and downloads both use, and `drives` keeps a missing or hung
drive from stopping the peer. `uplink` talks to a supernode, and `mesh` takes over while none is up. `web`
serves the local API and the web page, and `cli` is the command line.

`settings.py` declares the settings, and `state.py` the database. `embedded.py` runs a supernode inside the
peer. `identity.py` moves a member to another machine, and `renewal.py` gives a peer a new identity.
`membership.py` sets keys aside and takes others up.
`conduct.py` holds the hooks through which experiments make a peer cheat.
"""
