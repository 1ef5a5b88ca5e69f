"""Decides transfers on the mesh."""
