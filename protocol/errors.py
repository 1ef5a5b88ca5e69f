"""Our own mistakes and the other side's are different exceptions."""


class ViolationError(Exception):
    """The other side broke the protocol. The link that carried it must close."""


class RevokedError(ViolationError):
    """A supernode that has since been revoked vouched for this."""


class LocalProtocolError(Exception):
    """This node tried to send something that the protocol forbids: a bug here."""
