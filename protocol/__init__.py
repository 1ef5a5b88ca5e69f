"""Defines what every node agrees on: frames, messages, identities, signed records and file IDs.

Nothing here touches a socket, a disk, a clock or global random state. The specification is
docs/reference/protocol.md. The modules fall into these groups:

Links
- `frames` splits a byte stream into frames, and `connection` checks the order of the messages in them.
- `fields` has the value types and their msgpack encoding. `limits` bounds them.
- `salvage` recovers a message that has a bad entry. `errors` has the exceptions.
- `clones` decides between two running copies of one node.

Messages
- `messages` has those between a member and its supernode, and `federation` those between supernodes.
- `mesh` has those of the mesh, and `trading` those for exchanging pieces during a download.

Identity and signatures
- `identity` has keys and certificates. `invites` and `addresses` say how to reach and join a network.
- `records` has tickets, receipts and the other signed records.
- `seals` and `permits` have the signatures that members check on the mesh, without a supernode.

Files and transfers
- `files` has file IDs and piece hashes, `piecemaps` sets of pieces, and `bundles` groups of small files.
- `paths` checks the paths of shared files, and `magnet` reads and writes links to files.
- `transfers` has the HTTP requests and responses that move files.

Text
- `names` turns file names and queries into search terms.
- `labels` checks and encodes the names of members and networks.
- `unicode14` lets both give the same answers on every Python version.

Routing
- `routing` has the rules of flooding, and `router` applies them for one member of the mesh.
"""
