"""Reaches other nodes."""
