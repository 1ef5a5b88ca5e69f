"""Holds what the `p2pnode` and `supernode` commands share.

`options` has the common options and the entry point. `output` prints text, tables and JSON, and turns errors
into exit codes. `streams` keeps a closed or broken standard stream from crashing a program, and `browser`
implements the `open` command. `questions` asks before a step with consequences, and `spelling` makes the commands
in our advice work as printed.
"""
