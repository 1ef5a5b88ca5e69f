"""Connects nodes to each other over TCP and TLS.

A node has one port. `listener` accepts connections on it, and passes each to the service that the caller
names. `sockets` binds and dials, `tls` encrypts a connection with the keys from `credentials`, and `link`
sends protocol messages over it.

`joining` obtains a new node's certificate, and `connect` opens a link to a supernode. Both use `racing` to
try several addresses at once. `discovery` finds nodes on the LAN by multicast DNS.
"""
