"""Lets members and supernodes into the network, by giving them certificates.

`invites` founds a network, makes members' invites and answers Join messages. `requests` keeps the
requests of strangers who have no invite. `root_key` holds the network's
root key, which certifies and revokes supernodes. `enrolment` is the other side of joining: it gets this
supernode its own certificate when it starts.
"""
