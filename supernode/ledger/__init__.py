"""Stores the ledger, which is all the state that supernodes replicate.

Everything that lasts is stored as facts. Each fact has one writer, called its origin, and a version. Merging
keeps the highest version of each fact, so it needs no leader and works in any order. The value of an entry is
worked out from all the origins' facts about it.

`ledger` is the entry point, and `store` keeps the facts in SQLite. `table` is the base class of the four ways
to combine facts: `registers` (the latest value wins), `sums` (shares add up), `transfers`, `admissions` and `loans`.
`entries` defines the registers' values, and `charter` applies the shared settings. `traffic` keeps a history
of requests.
"""
