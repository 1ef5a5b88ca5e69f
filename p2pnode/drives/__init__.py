"""Works with drives that can be unplugged, or can stop answering, at any moment.

A call that touches a user's drive can block for as long as a file server is down, and nothing can interrupt
it. Every such call therefore runs in a thread from `threads.py`, which the peer can abandon. `monitor.py`
starts the calls and notices when a drive has stopped answering. It also remembers which folders are mount
points, so that the empty folder left by an unplugged drive is never mistaken for the drive. `mounts.py` reads
the system's table of mounted drives, and `destination.py` checks that a download can be saved in a folder.
"""
