"""Defines the commands that find networks on the LAN and diagnose this node's connection."""

from typing import Annotated

import typer

from nodekit.cli.options import JsonFlag
from nodekit.cli.output import print_json, print_table, say
from nodekit.errors import UsageError
from p2pnode.cli import daemon
from p2pnode.cli.options import Home


def networks(
    interface: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Search only from this address of this host.")
    ] = None,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """List the networks on this LAN. The peer need not be running."""
    import asyncio

    from nodekit.net.discovery import Discovery
    from nodekit.net.sockets import any_address, is_own
    from protocol.addresses import Address

    if interface and not is_own(interface):
        raise UsageError(f"{interface} is not an address of this host")
    found: dict[str, dict[str, object]] = {}
    addresses: dict[str, list[str]] = {}
    for announcement, where in asyncio.run(Discovery(Address(interface or any_address(), 0)).find()):
        _, network, name, is_open = announcement
        addresses.setdefault(network, []).extend(map(str, where))
        found[network] = {"id": network, "name": name, "open": is_open, "addresses": addresses[network]}
    if as_json:
        print_json(list(found.values()))
    elif not found:
        say("No network answered. You can still join one with an invite.")
    else:
        rows = [
            (n["name"], key, "open" if n["open"] else "invite", ", ".join(addresses[key]))
            for key, n in found.items()
        ]
        print_table(["name", "id", "joining", "addresses"], rows)
        say("", "Join an open one with 'p2pnode run --join NAME'.")


def doctor(as_json: JsonFlag = False, home: Home = None) -> None:
    """Explain why this node is not connected, or cannot be reached. Exits 1 if there is a problem."""
    findings = daemon(home).get("/doctor")
    if as_json:
        print_json(findings)
    for finding in () if as_json else findings:
        say(f"{finding['level']:<8} {finding['check']}: {finding['detail']}")
        say(*(f"{'':<8} {line}" for line in finding["advice"].splitlines()))
    if any(finding["level"] == "problem" for finding in findings):
        raise typer.Exit(1)
