"""Talks to the supernode."""
