"""Keeps the members that are online, and what they are told."""
