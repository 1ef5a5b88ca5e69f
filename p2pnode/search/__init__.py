"""Finds files and providers."""
