"""Starts the daemon without a terminal: `background` does so now, and `service` at each login."""
