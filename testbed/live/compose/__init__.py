"""Runs one daemon to a container."""
