"""Fetches one file from its providers."""
