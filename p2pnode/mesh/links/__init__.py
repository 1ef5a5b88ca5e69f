"""Keeps this peer's links to other members of the mesh.

`handshake` opens a link in either direction. A link is either a lasting one to a neighbour (`neighbours`), or
a short one for direct requests to one member (`visits`). `hosts` remembers the addresses of members to call,
and `floods` sends requests through the neighbours and collects the answers.

`proofs` shows neighbours that this peer has uploaded to others. `clones` notices when another machine is
using this member's identity.
"""
