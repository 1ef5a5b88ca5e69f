"""Defines the errors that a user sees as one line of text. Each has the exit code for the failed command."""

import ssl


class UserError(Exception):
    """Something failed, and the message says what and what to do about it."""

    exit_code = 1


class UsageError(UserError):
    """The command, a setting or a file that the user wrote is wrong."""

    exit_code = 2


class RefusedError(UserError):
    """The supernode refused a request for low contribution."""

    exit_code = 3


class NotYetError(UserError):
    """The request cannot be done yet, but the same request will work in a moment."""


class NotOfferedError(UserError):
    """This kind of daemon does not have the API route that was called."""


class NoDaemonError(UserError):
    exit_code = 4


def reason(error: BaseException) -> str:
    """Return a short description of an error for the user, without the operating system's error number."""
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, ssl.SSLCertVerificationError):
        return "a node of another network answers there"
    if isinstance(error, ConnectionRefusedError):
        return "nothing is listening there"
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
