"""Stores and searches the lists of files that members share.

`store` has the class `Catalogue`, which other packages use. It keeps the entries in SQLite, and does its work
in threads. `reader` has the SQL that browses folders and finds a file's providers. `index` has the full-text
index, which is kept in memory and returns the row numbers of matching entries.

In this package, an entry's owner is the member that shares it.
"""
