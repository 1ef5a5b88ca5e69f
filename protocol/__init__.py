"""What every node agrees on: frames, messages, identities, signed records, file IDs and name matching.

Nothing here touches a socket, a disk, a clock or global random state. docs/protocol.md is the specification.
"""
