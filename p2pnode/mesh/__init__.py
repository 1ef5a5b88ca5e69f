"""Searching and downloading with no supernode. `mesh.py` puts the parts together."""
