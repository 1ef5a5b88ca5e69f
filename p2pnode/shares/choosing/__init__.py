"""Decides which entries of a shared folder are shared.

`selection.py` makes the decision. It leaves out hidden files, the clutter that `clutter.py` lists, and whatever
the user has excluded with the rules of `rules.py`. `walking.py` lists the files that a selection would share,
and `breadth.py` counts them to warn before a home folder or a whole drive is shared.
"""
