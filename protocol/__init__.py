"""What every node agrees on: frames, messages, identities, signed records, file IDs and name matching.

Nothing here touches a socket, a disk, a clock or global random state. docs/reference/protocol.md is the specification.
"""
