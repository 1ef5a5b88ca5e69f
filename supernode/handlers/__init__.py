"""The code that answers each request. `table` lists which method answers which message.

- `search` answers searches and browsing, and `ranking` puts the results in order.
- `tickets` finds a file's providers, has `fairness.Gate` decide the download, and signs the tickets.
- `reports` books receipts, ratings and Notify messages.
- `partners` introduces members that are downloading the same file.
- `push` passes a message to a member at any supernode.
- `mesh` answers the requests that concern the mesh, and takes in transfers that were made there.

A method whose name ends in `_here` does this supernode's part of a request, and passes nothing on.
"""
