"""Fetches one file from several providers at once.

`swarm` asks for providers, runs a `source` for each, and replaces those that fail. A source fetches pieces
under one ticket, and builds on `exchange`, which sends the requests, the receipts and the final rating.
`sizing` confirms the file's size before its content is fetched. `resting` delays the next try at a provider
that has failed. `excuses` and `silence` report providers that list a file and keep putting the downloader off.
`precedence` makes sources give way to a file that is being played. `holdups` says why a download that has
providers receives nothing.

When other members are downloading the same file, the code calls that a crowd. `partners` finds those members
to trade pieces with, and `turns` waits for an upload slot before it chooses each piece.
"""
