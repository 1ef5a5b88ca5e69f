"""Lets a peer search and download when no supernode is available.

Peers keep links to a few neighbours and flood their searches over them (`links`). Each provider decides for
itself whom to serve, and a permit that both sides sign replaces the supernode's ticket (`permits`).

`mode` says when the mesh is in use. `searching` sends this peer's requests, and `serving` answers those of
others from the index in `catalogue`. `store` keeps the mesh's state across restarts, and `mesh` connects all
of these parts.
"""
