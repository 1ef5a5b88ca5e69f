"""Keeps links to other members."""
