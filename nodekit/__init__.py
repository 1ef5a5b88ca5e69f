"""Plumbing for both daemons. Nothing here is public API."""
