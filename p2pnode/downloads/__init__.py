"""Fetching files: the queue, the sources of each file, and its way onto the disk."""
