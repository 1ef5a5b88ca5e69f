"""Downloads files and folders, from the user's request to the saved file.

Each request becomes a job with one item for each file (`jobs`). The `queue` keeps the jobs across restarts
and starts a `runner` for each. The runner first tries a large folder's small files in bundles (`bundler`),
and makes a `download` for every other file. A download uses a local copy if there is one, and otherwise
fetches the file from its providers (`sources`). The package `folders` then puts the file in its place,
under a name that `saving` makes safe, and keeps downloaded folders up to date.

`claims` decides whose turn it is, and `retries` spaces out the jobs that wait. `context` holds the parts of the
peer that all of these modules use.
"""
