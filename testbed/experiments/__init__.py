"""Runs many trials, and gathers their results."""
