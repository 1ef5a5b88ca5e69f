"""Holds the published formulas."""
