"""Holds the infrastructure that the peer and the supernode share. Nothing here is public API.

- `daemon` runs a node as a process, `config` reads its settings, and `storage` keeps its files and databases.
- `net` connects nodes to each other, and `catalogue` stores and searches lists of shared files.
- `web` serves the control API and the pages, `client` calls that API, and `cli` supports the commands.
- `tasks` runs background tasks, `worker` runs blocking calls in threads, and `pacing` limits rates.
- `errors` has the errors that users see, `text` formats text for them, and `lookup` finds a member by name.
"""
