"""The supernode daemon, which answers searches, decides who is served and keeps the ledger.

- A search is answered by `SearchHandler.query`, in `handlers/search.py`.
- Service is decided by `fairness.Gate`, which asks `fairness.Community.decide`. The gate is called from
  `handlers/search.py` for a search or a browse, and from `handlers/tickets.py` for a download.
- A receipt is booked by `ReportHandler._book_receipt`, in `handlers/reports.py`.
- The handler of every other request is listed in `handlers/table.py`.

`joining/` lets nodes into the network, and `members/` serves their connections. `ledger/` stores the state,
which `federation/` shares with other supernodes. The operator uses `cli.py` and `web/`. `daemon.py` puts the
parts together, `maintenance.py` does the periodic work, and `standalone.py` runs them as a process.
"""
