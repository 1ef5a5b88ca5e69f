"""Holds the default policy."""
