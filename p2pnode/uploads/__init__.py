"""Sends files to the members that have a ticket for them.

`server.py` answers each request on a connection. It has `tickets.py` check the ticket and the receipt, and
`content.py` find the file or the pieces. The request then waits for an upload slot from `slots.py`, and
`sending.py` reads and sends the bytes in a thread. `pushing.py` connects to a downloader that cannot reach
this peer. `standings.py` asks the supernode how much the waiting members have given, and `contention.py`
tells it when members compete for this peer's uploads.
"""
