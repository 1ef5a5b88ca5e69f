"""Serves the members that are connected to this supernode, and tracks who is online anywhere.

`sessions` accepts a member's connection, and passes each request to its handler in `supernode.handlers`.
`roster` knows which members are online, and at which supernode, and `attendance` how much of the time.
`borrowers` follows which borrowed files
they still share. `checks` decides when to test that with a spot check, and `sampling` fetches the piece.

Two modules also send messages that no member asked for. `standing` sends each member its own record and
standing. `bulletins` tells all members about the supernodes, bans and revocations.
"""
