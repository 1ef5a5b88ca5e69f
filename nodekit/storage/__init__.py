"""Stores files and SQLite databases."""
