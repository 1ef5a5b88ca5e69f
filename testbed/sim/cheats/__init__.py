"""The steps by which simulated peers carry out what `testbed.behaviours.cheats` decide."""
