"""Working on drives that can be unplugged, or can stop answering, at any moment.

A call that touches a user's drive can block for as long as a dead file server stays away, and nothing can
interrupt it. So every such call runs in a thread (`threads.py`) that the peer can walk away from. `monitor.py`
starts those calls, notices when a drive has stopped answering, and remembers which folders are mount points, so
that the empty folder that an unplugged drive leaves behind is never taken for the drive.
"""
