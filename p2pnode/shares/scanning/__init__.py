"""Keeps the store of shared files up to date with the disk.

`rescans.py` runs one task for each share, and one for the finished downloads. `scans.py` holds the loop of
such a task, which scans the folders that are due and then checks unconfirmed hashes in the background.
`folder_scans.py` extends the loop for a shared folder: it reacts to the watcher, and to the drive coming and
going. `file_scans.py` does so for a file that is shared alone, and `download_scans.py` for the finished
downloads, which `moved_downloads.py` finds again after a move. `scanner.py` makes a single scan in a thread,
and uses `hashing.py` to read files. `settling.py` schedules another scan for files that are still being written.
"""
