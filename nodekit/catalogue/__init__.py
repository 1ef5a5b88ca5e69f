"""Stores and searches the lists of files that members share.

`store` has the class `Catalogue`, which other packages use. It keeps the entries in SQLite, and does its work
in threads. `writer` applies updates: `folders` keeps each folder's totals, and `history` the dates and fetches.
`reader` has the SQL that browses folders and finds a file's providers. `index` has the full-text index, which
is kept in memory and returns the row numbers of matching entries. It lists names under `terms`, and
`collecting` searches it with the `candidates` that `clauses` can select. `searching` makes a page of results,
and `pages` merges the pages of several catalogues. `recent` lists what is new.

In this package, an entry's owner is the member that shares it.
"""
