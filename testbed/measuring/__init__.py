"""Turns outcomes into metrics."""
