"""Reads and checks a daemon's settings.

`loading` merges the settings file, the environment and `--set` flags, and validates the result. `settings`
declares the settings that both daemons have, and `units` parses sizes and durations. Two modules help to
explain mistakes: `environment` finds misspelt variables, and `lookalikes` finds pasted characters that are
invisible or that look like ASCII.
"""
