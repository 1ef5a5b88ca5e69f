"""Calls a running daemon's control API. This module imports little, so that commands start quickly."""

import http.client
import json
import time
from pathlib import Path
from typing import Any

from nodekit.errors import NoDaemonError, NotOfferedError, RefusedError, UsageError, UserError

CONTROL_FILE = "control.json"
API = "/api/v1"
_TIMEOUT = 120.0
_ERRORS: dict[int, type[UserError]] = {400: UsageError, 429: RefusedError}


class Client:
    def __init__(self, home: Path, program: str) -> None:
        self._file = home / CONTROL_FILE
        other_way = ", or in the background with 'p2pnode open'" if program == "p2pnode" else ""
        self._no_daemon = NoDaemonError(
            f"no daemon is running in {home}; start one with '{program} run'{other_way}"
        )

    def get(self, route: str) -> Any:
        return self._call("GET", route, None)

    def post(self, route: str, **body: object) -> Any:
        """Send `body` as JSON, without the fields that are None, and return the decoded answer."""
        return self._call("POST", route, json.dumps({k: v for k, v in body.items() if v is not None}))

    def stop(self, route: str) -> None:
        """Ask the daemon to stop, and wait until it has."""
        self.post(route)
        deadline = time.monotonic() + _TIMEOUT
        while self._file.exists():
            if time.monotonic() > deadline:
                raise UserError("the daemon was asked to stop, but is still running")
            time.sleep(0.02)

    def _call(self, method: str, route: str, body: str | None) -> Any:
        try:
            contact = json.loads(self._file.read_bytes())
            connection = http.client.HTTPConnection(contact["host"], contact["port"], timeout=_TIMEOUT)
            try:
                connection.request(method, API + route, body, {"Authorization": f"Bearer {contact['token']}"})
                response = connection.getresponse()
                data = response.read()
            finally:
                connection.close()
        except TimeoutError as error:
            raise UserError("the daemon does not answer") from error
        except PermissionError as error:
            raise UserError(f"cannot read {self._file}; run this as the daemon's user") from error
        except (OSError, ValueError, KeyError, http.client.HTTPException) as error:
            raise self._no_daemon from error
        if response.status == 200:
            return json.loads(data)
        if response.status == 401:  # our daemon has died, and another node now has its port
            raise self._no_daemon
        if response.status == 404:
            raise NotOfferedError(
                f"the daemon in {self._file.parent} does not offer this command; "
                "if it was started before an upgrade, start it again"
            )
        if response.getheader("Content-Type") != "application/json":
            raise UserError(f"the daemon failed with status {response.status}; its log has the cause")
        raise _ERRORS.get(response.status, UserError)(json.loads(data)["error"])
