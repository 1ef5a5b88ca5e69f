"""Connects this supernode to the other supernodes of its network.

`links` keeps a connection to each of them, and `topology` works out which can be reached and by what route.
Two things travel over the links: `replication` exchanges the ledger's facts, and `errands` carries searches
and other requests that another supernode must answer.

If two machines run with one supernode's key, `clones` detects it, and `standby` keeps the newer copy from
serving.
"""
