"""Lets nodes into the network."""
