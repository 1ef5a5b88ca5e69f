"""Runs a peer or a supernode as a process.

`process` reads the settings, starts the log and the event loop, and handles signals. `resources` locks the
home and binds the ports for as long as the daemon runs. `logs` formats log lines and hides secrets in them,
and `memory` tunes garbage collection and the C allocator.
"""
