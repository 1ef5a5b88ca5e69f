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
    heard = asyncio.run(Discovery(Address(interface or any_address(), 0)).networks())
    found = [
        {
            "id": network,
            "name": name,
            "open": admission == "open",
            "addresses": list(map(str, where)),
            "admission": admission,
        }
        for network, name, admission, where in heard
    ]
    if as_json:
        print_json(found)
    elif not found:
        say("No network answered. You can still join one with an invite.")
    else:
        rows = [(each.name, each.id, each.admission, ", ".join(map(str, each.addresses))) for each in heard]
        print_table(["name", "id", "joining", "addresses"], rows)
        say("", "Join an open one, or ask to join one that takes requests, with 'p2pnode join NAME'.")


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
