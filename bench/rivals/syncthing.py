"""Runs Syncthing on loopback.

Every feature that would contact another host is turned off before it starts.
"""

import contextlib
import json
import os
import subprocess
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bench.support.harness import free_port, running, wait_until

OPTIONS = {
    "globalAnnounceEnabled": "false",
    "localAnnounceEnabled": "false",
    "relaysEnabled": "false",
    "natEnabled": "false",
    "stunKeepaliveStartS": "0",
    "urAccepted": "-1",
    "autoUpgradeIntervalH": "0",
    "crashReportingEnabled": "false",
    "startBrowser": "false",
    "setLowPriority": "false",
}
_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Syncthing:
    def __init__(self, home: Path) -> None:
        self.home, self.address, self._gui = (
            home,
            f"tcp://127.0.0.1:{free_port()}",
            f"127.0.0.1:{free_port()}",
        )
        generate = ["syncthing", "generate", f"--home={home}", "--no-default-folder", "--skip-port-probing"]
        subprocess.run(generate, check=True, capture_output=True)
        config = ElementTree.parse(home / "config.xml")
        for key, value in (OPTIONS | {"listenAddress": self.address}).items():
            config.find(f"options/{key}").text = value
        config.find("gui/address").text = self._gui
        config.write(home / "config.xml")
        self.id, self._key = config.find("device").get("id"), config.find("gui/apikey").text

    def call(self, route: str, body: object = None) -> Any:
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"http://{self._gui}/rest/{route}", data, {"X-API-Key": self._key})
        with _OPENER.open(request) as response:
            return json.loads(response.read() or "null")

    def _state(self) -> dict[str, Any]:
        with contextlib.suppress(OSError):
            return self.call("db/status?folder=bench")
        return {}

    def _answers(self) -> bool:
        with contextlib.suppress(OSError):
            return bool(self.call("system/ping"))
        return False

    @contextlib.contextmanager
    def started(self) -> Iterator["Syncthing"]:
        command = [
            "syncthing",
            "serve",
            f"--home={self.home}",
            "--no-browser",
            "--no-upgrade",
            "--no-restart",
        ]
        with running(
            command, env=os.environ | {"STMONITORED": "yes"}
        ) as process:  # STMONITORED keeps Syncthing from starting a separate monitor process
            self.pid = process.pid
            wait_until(self._answers)
            yield self

    def meet(self, other: "Syncthing") -> None:
        self.call("config/devices", {"deviceID": other.id, "addresses": [other.address]})

    def share(self, folder: Path, *others: "Syncthing") -> None:
        devices = [{"deviceID": each.id} for each in (self, *others)]
        self.call("config/folders", {"id": "bench", "path": str(folder), "devices": devices})

    def wait_for(self, files: int) -> None:
        wait_until(
            lambda: (state := self._state()).get("localFiles") == files and state["state"] == "idle", 0.1
        )

    def download(self, source: "Syncthing", original: Path, folder: Path, files: int) -> float:
        """Sync a folder from `source`, and return the seconds that it took.

        Timing starts when this instance first learns of a file, so that its start-up delays are not counted.
        """
        source.meet(self)
        self.meet(source)
        source.share(original, self)
        source.wait_for(files)
        self.share(folder, source)
        wait_until(lambda: self._state().get("globalFiles"))
        began = time.perf_counter()
        self.wait_for(files)
        return time.perf_counter() - began
