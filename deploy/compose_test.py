"""Bring the compose swarm up on a real Docker engine, check it, restart it, and remove it.

This script needs only Python and Compose, and passes BASE_IMAGE on to the build. It uses its own project name
and ports, so it does not disturb a swarm that is already running.
"""

import contextlib
import http.client
import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

PATIENCE = 300
PORTS = ["SWARM_PORT", "SWARM_PORT2", "SWARM_PAGE", "SWARM_PAGE2", "YOUR_PAGE"]
SCALE = {"contributor": 5, "free_rider": 2, "spreader": 1, "liar": 1}


class Swarm:
    def __init__(self) -> None:
        has_plugin = subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0
        self._command = [*(["docker", "compose"] if has_plugin else ["docker-compose"])]
        self._command += ["--project-name", f"p2pnode-test-{os.getpid()}"]
        with contextlib.ExitStack() as stack:
            free = {name: stack.enter_context(socket.create_server(("127.0.0.1", 0))) for name in PORTS}
            ports = {name: str(sock.getsockname()[1]) for name, sock in free.items()}
        self._environment = os.environ | ports | {"SCENARIO": "compose"}

    def compose(self, *arguments: str) -> str:
        root = Path(__file__).parents[1]
        done = subprocess.run(
            [*self._command, *arguments], cwd=root, env=self._environment, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(f"compose {' '.join(arguments)} failed:\n{done.stdout}{done.stderr}")
        return done.stdout

    def up(self, *options: str) -> None:
        self.compose(
            "up", "-d", *options, *(f"--scale={service}={count}" for service, count in SCALE.items())
        )

    def ask(self, service: str, *command: str) -> Any:
        return json.loads(self.compose("exec", "-T", service, *command, "--json"))

    def members(self, at: str = "supernode") -> dict[str, Any]:
        return {member["name"]: member for member in self.ask(at, "supernode", "members")}

    def containers(self) -> list[Any]:
        listed = self.compose("--profile", "you", "ps", "-q").split()
        return list(json.loads(subprocess.check_output(["docker", "inspect", *listed])))

    def expect(self, what: str, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                sys.exit(f"FAILED: {what}\n{self.compose('logs', '--tail', '20')}")
            time.sleep(2)
        print(f"ok: {what}", flush=True)


def total(members: dict[str, Any], group: str, key: str) -> int:
    return sum(
        (member | member["standing"])[key] for name, member in members.items() if name.startswith(group)
    )


def check_running(swarm: Swarm) -> None:
    def healthy() -> bool:
        states = [container["State"].get("Health", {}).get("Status") for container in swarm.containers()]
        return states == ["healthy"] * (sum(SCALE.values()) + 2)

    def confined() -> bool:
        containers = swarm.containers()
        bindings = [
            each
            for c in containers
            for port in (c["HostConfig"]["PortBindings"] or {}).values()
            for each in port
        ]
        users = {container["Config"]["User"] for container in containers}
        return {binding["HostIp"] for binding in bindings} == {"127.0.0.1"} and users == {"10001:10001"}

    def giving_pays() -> bool:
        members = swarm.members()
        riders, givers = (
            [total(members, group, key) for key in ("served", "refused")]
            for group in ("free_rider", "contributor")
        )
        return riders[1] > riders[0] and givers[0] > givers[1]

    swarm.expect("every container is healthy", healthy)
    swarm.expect("nothing runs as root, and ports are on loopback", confined)
    swarm.expect("files move", lambda: total(swarm.members(), "contributor", "uploaded") > 500_000)
    swarm.expect("free riders are mostly refused, and contributors mostly served", giving_pays)
    report = swarm.ask("supernode", "p2ptestbed", "container", "report")
    swarm.expect("the report has the metrics", lambda: report["runs"][0]["metrics"]["authentic_downloads"])
    print(swarm.compose("exec", "-T", "supernode", "p2ptestbed", "container", "watch").partition("\n\n")[0])


def page_works(swarm: Swarm, service: str, program: str, script: str, route: str) -> bool:
    """Say whether a service's web page works from the host, at the address that its `open` command gives."""
    url = urlsplit(swarm.ask(service, program, "open")["ui_url"])

    def status(path: str, **headers: str) -> int:
        with contextlib.closing(http.client.HTTPConnection(url.netloc, timeout=30)) as connection:
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

    public = [url.path, script, "/static/kit/base.css", "/healthz", "/metrics"]
    token = f"Bearer {url.fragment.removeprefix('token=')}"
    answers = [*map(status, public), status(route, Authorization=token), status(route)]
    return answers == [200] * 6 + [401]


def check_pages(swarm: Swarm) -> None:
    for service in ("supernode", "supernode2"):
        page = partial(page_works, swarm, service, "supernode", "/static/operator/main.js")
        swarm.expect(f"{service}'s page is on loopback", partial(page, "/api/v1/supernode/members"))


def check_visitor(swarm: Swarm) -> None:
    swarm.compose("--profile", "you", "up", "-d", "--no-deps", "you")
    swarm.expect("a person's node joins", lambda: swarm.members().get("you", {}).get("online"))
    swarm.ask("you", "p2pnode", "search", "file")
    swarm.expect("and downloads", lambda: swarm.ask("you", "p2pnode", "get", "1", "--no-retry")["files"])
    page = partial(page_works, swarm, "you", "p2pnode", "/static/peer/main.js", "/api/v1/status")
    swarm.expect("and has its page", page)


def check_failover(swarm: Swarm) -> None:
    def moved() -> int:
        return total(swarm.members("supernode2"), "contributor", "uploaded")

    swarm.compose("kill", "supernode")
    swarm.expect(
        "members move to the second supernode",
        lambda: all(m["online"] for m in swarm.members("supernode2").values()),
    )
    before = moved()
    swarm.expect("and files still move", lambda: moved() > before)


def check_restart(swarm: Swarm) -> None:
    before = swarm.members("supernode2")
    swarm.compose("--profile", "you", "down")
    swarm.up()
    swarm.expect(
        "all come back", lambda: sum(m["online"] for m in swarm.members().values()) == sum(SCALE.values())
    )

    def kept() -> bool:
        after = swarm.members()
        same = {member["id"] for member in after.values()} == {member["id"] for member in before.values()}
        return same and after["you"]["standing"]["downloaded"] == before["you"]["standing"]["downloaded"] > 0

    swarm.expect("identities and records are kept", kept)


def main() -> None:
    swarm = Swarm()
    try:
        swarm.up("--build")
        for check in (check_running, check_pages, check_visitor, check_failover, check_restart):
            check(swarm)
    finally:
        swarm.compose("--profile", "you", "down", "--volumes", "--timeout", "2")


if __name__ == "__main__":
    main()
