"""Makes a downloaded folder a true copy of its owner's, and brings it up to date when it is fetched again.

`placing` is what a job uses: it says whether a file is there already, and saves one that has arrived. For
each downloaded folder, `roots` chooses a local folder, which is called its root, and a `tree` then works
inside that root. `records` remembers what the peer has put there, which is how the user's own files and edits
are told apart. A file that is replaced or pruned goes to `old_versions`. `marks` sets dates and executable
bits. `finishing` runs once the files are there: it makes the links and empty folders, and reports what
differs from the owner's folder. `following` lists the owner's folder, and lists it again to find files that
changed during the download.
"""
