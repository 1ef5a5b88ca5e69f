"""Downloads files and folders, from the user's request to the saved file.

Each request becomes a job with one item for each file (`jobs`). The `queue` keeps the jobs across restarts
and starts a `runner` for each. The runner first tries a large folder's small files in bundles (`bundler`),
and makes a `download` for every other file. A download uses a local copy if there is one, and otherwise
fetches the file from its providers (`sources`). `saving` then gives the file its final name.

`claims` keeps two jobs from fetching the same file at once. `context` holds the parts of the peer that all of
these modules use.
"""
