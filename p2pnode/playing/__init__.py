"""Lets players read a download while it arrives.

`links.py` makes the codes in the addresses that players open, and each code opens one file. `stream.py` reads
that file from its verified pieces, and tells the download which pieces are needed. `media.py` lists the types
that may be played or shown, and puts a folder's tracks in order.

`players.py` starts a media player for the `play` command. `desktop.py` shows a saved file in the file manager,
and tells whether a browser runs on this host.
"""
