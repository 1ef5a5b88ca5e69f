"""Connects the peer to a supernode.

`link.py` keeps a link to one supernode at a time and sends requests over it. When the link fails, it tries
the other supernodes in the order that `supernodes.py` gives. `grants.py` asks for tickets. `reports.py`
stores receipts, ratings and other reports on disk, and `report_sender.py` sends them until the supernode
acknowledges them. `standing.py` keeps the member's signed record, and turns a refusal into an error for the
user.
"""
