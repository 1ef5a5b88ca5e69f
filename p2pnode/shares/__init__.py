"""Finds and hashes the files that this peer shares, and publishes their list to the supernode.

The rest of the peer uses `library.py`, which also does the publishing. Shared files come from the folders
that the user chose (`folders.py`) and from finished downloads (`finished.py`). The `scanning` package
compares them with the database of hashes in `store.py`, and the `watching` package triggers a scan when a
folder changes. `reading.py` opens and hashes files that may change at any moment. `places.py` pairs each path
on disk with the path that other members see, which starts with the share's name, or label.
The `choosing` package decides which entries of a folder are shared, and `exclusions.py` changes its rules.
`adding.py` checks a new share.
"""
