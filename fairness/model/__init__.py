"""Holds the data, and how it ages."""
