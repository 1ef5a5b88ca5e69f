"""Stores a node's files and SQLite databases.

`home` locks the node's folder and writes files in it atomically, and `privacy` keeps key files from other
users. `database` opens, checks and migrates SQLite files. `tables` maps dataclasses to rows, and `history`
stores the time series that the charts show.
"""
