"""Holds what downloads and uploads share."""
