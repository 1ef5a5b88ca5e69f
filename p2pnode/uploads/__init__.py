"""Serving files to members that hold a ticket."""
