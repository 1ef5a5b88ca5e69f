"""Stores and searches lists of shared files."""
