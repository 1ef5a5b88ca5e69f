"""The steps by which real daemons carry out what `testbed.behaviours.cheats` decide."""
