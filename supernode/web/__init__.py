"""The operator's API, web page and metrics, which the supernode offers on its control port.

`site` puts them together, and `api` defines the routes, which the `supernode` command also calls. `joining`
has those for requests to join. `views`,
`evidence`, `flows` and `invites` build the routes' answers, and `metrics` lists the readings. The page's own
files are in `page/`.
"""
