"""Holds the code that downloads and uploads have in common.

`channel.py` is the TLS connection between two members, and `connections.py` opens and reuses such connections
to providers. `blocklist.py` cuts off banned members, and `limits.py` holds the rate limits. `assembly.py`
holds the state of one file during its download: `picker.py` chooses the pieces to fetch, and `partial.py`
writes them to disk. `trading.py` lets uploads serve the pieces of a running download. `closing.py` closes the
tickets that a download no longer needs. `readers.py` tracks where players are reading unfinished files.
"""
