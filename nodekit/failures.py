"""An error as the Failure that carries it over a link, and back."""

from nodekit.errors import NotYetError, UserError
from protocol.limits import MAX_TEXT_CHARS
from protocol.messages import Failure


def as_failure(error: Exception) -> Failure:
    code = "later" if isinstance(error, NotYetError) else "failed"
    return Failure(code=code, reason=str(error)[:MAX_TEXT_CHARS])


def as_error(failure: Failure) -> UserError:
    return (NotYetError if failure.code in ("later", "too-many") else UserError)(failure.reason)
