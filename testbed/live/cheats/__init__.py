"""Subclasses of `Agent` that carry out the cheats on real daemons.

`asking`, `borrowing`, `forging`, `identities`, `providing` and `reporting` each match the module of the same
name in `testbed.behaviours.cheats`, which describes the cheats. `base` has the helpers that they share, and
`wire` lets them send protocol messages that an honest daemon would not send.
"""
