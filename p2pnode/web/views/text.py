"""Defines the type of a response's text that may quote a path on this machine."""

import os
from typing import Annotated

from pydantic import BeforeValidator

# JSON can hold only valid Unicode, but a local path may contain any bytes. Invalid ones are replaced.
LocalText = Annotated[str, BeforeValidator(lambda value: os.fsencode(value).decode(errors="replace"))]
