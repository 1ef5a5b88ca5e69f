"""Runs a daemon as a process."""
