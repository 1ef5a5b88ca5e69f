"""Connects nodes to each other over TCP and TLS.

A node has one port. `listener` accepts connections on it, and passes each to the service that the caller
names. `sockets` binds and dials, `tls` encrypts a connection with the keys from `credentials`, and `link`
sends protocol messages over it.

`joining` obtains a new node's certificate, and `asking` does so without an invite. `connect` opens a link to a
supernode. They use `racing` to try several addresses at once. `discovery` finds nodes on the LAN by multicast DNS.
"""
