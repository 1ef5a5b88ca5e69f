"""Runs a network of three hosts, each with a supernode and ten busy members.

The hosts are network namespaces if a `Switch` is given. Otherwise everything runs on loopback.
"""

import json
import subprocess
import sys
import time
from collections import Counter

from tests.harness.processes import ROOT, wait_until

MEMBERS = 30


class Campus:
    def __init__(self, lan, switch=None):
        self.hosts = [switch and switch.host(f"10.77.0.{number}") for number in (1, 2, 3)]
        self._folder, self._crowds = lan.folder, []
        self.supernodes = [lan.supernode(host=self.hosts[0])]
        for name, host in zip(("second", "third"), self.hosts[1:], strict=True):
            self.supernodes.append(lan.supernode(name=name, host=host, join=lan.invite(supernode=True)))
        self.wait_until_linked()
        self.set_busy(True)
        for number, host in enumerate(self.hosts):
            arguments = [
                lan.folder,
                f"crowd{number}",
                str(MEMBERS // 3),
                lan.invite(),
                "0.0.0.0:0" if host else "127.0.0.1:0",
            ]
            with (lan.folder / f"crowd{number}.log").open("w") as log:
                line = [
                    *(host.prefix if host else ()),
                    sys.executable,
                    "-m",
                    "tests.harness.crowd",
                    *arguments,
                ]
                self._crowds.append(subprocess.Popen(line, cwd=ROOT, stderr=log))

    def close(self):
        for crowd in self._crowds:
            crowd.kill()
            crowd.wait()
        for log in self._folder.glob("crowd*.log"):
            assert "Traceback" not in log.read_text(), log.read_text()

    def wait_until_linked(self):
        def linked(supernode):
            return sum(each["state"] == "linked" for each in supernode.status().get("supernodes", ())) == 2

        wait_until(lambda: all(map(linked, self.supernodes)), "the supernodes to link")

    def set_busy(self, busy):
        (self._folder / "busy").touch() if busy else (self._folder / "busy").unlink()

    def events(self, kind, since=0.0):
        lines = [line for file in self._folder.glob("*.events") for line in file.read_text().split("\n")[:-1]]
        return [event for event in map(json.loads, lines) if event["event"] == kind and event["time"] > since]

    def wait_for_all(self, kind, since, condition=lambda _: True):
        """Wait until every member has logged a matching event after `since`, and return each one's first
        time.
        """

        def firsts():
            time.sleep(0.1)
            events = filter(condition, reversed(self.events(kind, since)))
            times = {event["member"]: event["time"] for event in events}
            return times if len(times) == MEMBERS else None

        return wait_until(firsts, f"every member to have {kind}")

    def kill_and_time(self, supernode):
        """Kill a supernode, and return the seconds until each of its members had search results
        from another.
        """
        victim = supernode.status()["id"]
        theirs = [name for name, member in supernode.members().items() if member["supernode"] == victim]
        killed = time.monotonic()
        supernode.end()
        times = self.wait_for_all(
            "searched", killed, lambda event: event["supernode"] != victim and event["results"]
        )
        return [times[name] - killed for name in theirs]

    def books(self):
        """Return each supernode's counters for each member."""
        return [
            {
                member["id"]: supernode.api.post("/supernode/evidence", member=member["id"])["counters"]
                for member in supernode.members().values()
            }
            for supernode in self.supernodes
        ]

    def bytes_moved(self):
        """Return the bytes that each member downloaded and uploaded, according to the downloaders' event
        logs.
        """
        down, up = Counter(), Counter()
        for event in self.events("moved"):
            down[event["downloader"]] += event["size"]
            up[event["provider"]] += event["size"]
        return down, up
