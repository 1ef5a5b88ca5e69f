"""Defines separate exceptions for the other side's protocol errors and for this node's own."""


class ViolationError(Exception):
    """The other side broke the protocol. The link on which that happened must be closed."""


class RevokedError(ViolationError):
    """A certificate or signature comes from a supernode that has since been revoked."""


class LocalProtocolError(Exception):
    """This node tried to send something that the protocol forbids, which is a bug in this node."""
