"""Holds what the commands share."""
