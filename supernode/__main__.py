"""Runs the `supernode` command as `python -m supernode`."""

from supernode.cli import main

main()
