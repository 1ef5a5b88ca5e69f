"""Finds members, files and providers, through the supernode or the mesh.

`finder` is what the control API and the download queue call. It searches, lists members and folders, and
turns a result's number, a file ID or a magnet link into a file to download. `results` numbers a search's rows,
and continues it. `dispatch` sends each request to the supernode or to the mesh, so that its callers need not
know which one is in use. `disguises` detects results that are programs named like documents. `listing` lists all of a
folder for a download, and `names` remembers the names of members. `numbers` words an error.
"""
