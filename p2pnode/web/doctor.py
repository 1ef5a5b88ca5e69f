"""Runs the checks of `p2pnode doctor`, which explain why a node is not connected or cannot be reached."""

import asyncio
from collections.abc import AsyncIterator
from typing import Literal

from pydantic import BaseModel

from nodekit.cli.spelling import program_as_typed, quoted
from nodekit.errors import UserError, reason
from nodekit.net.connect import fetch_bulletin
from nodekit.net.link import ByeError
from nodekit.text import duration_text
from p2pnode.daemon import Peer
from p2pnode.drives.monitor import DriveAway
from p2pnode.uplink.link import CLOCK_TOLERANCE
from protocol.addresses import Address
from protocol.errors import ViolationError
from protocol.messages import Probe, ProbeRequest

Level = Literal["ok", "warning", "problem"]


class Finding(BaseModel):
    level: Level
    check: str
    detail: str
    advice: str = ""


async def examine(peer: Peer) -> list[Finding]:
    if peer.uplink.is_standing_by:  # every other finding would follow from this one
        return [_cloned(peer, "problem", "another machine is connected with this member's identity")]
    connected, contacts = peer.uplink.connected.is_set(), peer.supernodes.contacts
    addresses = {
        each: listed for each, listed in contacts.items() if not connected or each != peer.uplink.supernode
    }
    others = (
        _supernode(peer, each, listed, "warning" if connected else "problem")
        for each, listed in addresses.items()
    )
    findings = [_link(peer), *await asyncio.gather(*others, _discovery(peer, connected))]
    if peer.mesh.neighbours.clones.suspects_clone:
        findings.append(
            _cloned(peer, "warning", "a neighbour is linked to another machine with this identity")
        )
    return findings + [finding async for finding in _own_health(peer, connected)]


def _cloned(peer: Peer, level: Level, detail: str) -> Finding:
    program, home = program_as_typed("p2pnode"), f"--home {quoted(str(peer.resources.home))}"
    steps = (
        "This happens when a machine or its home is copied. To make this one a new member with the same shares",
        'and downloads, get an INVITE with "p2pnode invite" on the founder or from the operator, and run here:',
        f"  {program} stop {home}",
        f"  {program} identity renew INVITE {home}",
        f"  {program} run {home}",
        "Add --name NAME to the second command, so that others can tell the two machines apart.",
    )
    return Finding(level=level, check="identity", detail=detail, advice="\n".join(steps))


def _link(peer: Peer) -> Finding:
    if peer.uplink.connected.is_set():
        return Finding(
            level="ok", check="link", detail=f"connected to the supernode at {peer.uplink.address}"
        )
    return Finding(level="problem", check="link", detail=f"not connected: {peer.uplink.problem}")


async def _supernode(peer: Peer, supernode: str, addresses: list[Address], if_down: Level) -> Finding:
    check, listening = f"supernode {supernode[:8]}", peer.resources.listener.address
    try:
        await fetch_bulletin(peer.credentials, addresses, listening, supernode)
    except ByeError as error:
        return Finding(
            level="problem", check=check, detail=f"turns this node away: {error}", advice="Ask the operator."
        )
    except (OSError, ViolationError) as error:
        detail = reason(error)
        if listening.is_loopback and not any(address.is_loopback for address in addresses):
            advice = "Start this node with --listen 0.0.0.0:0."
        elif "nothing is listening" in detail:
            advice = "Its host is up. Start the supernode there, or get a new invite if its port has changed."
        elif "another" in detail:
            advice = "Its address now belongs to another node. Start this one with --join and a new invite."
        else:
            advice = (
                "Check that its host is on, that you are on its LAN, and that its firewall lets the port in."
            )
        return Finding(level=if_down, check=check, detail=f"cannot be reached ({detail})", advice=advice)
    return Finding(level="ok", check=check, detail="answers")


async def _discovery(peer: Peer, connected: bool) -> Finding:
    if not peer.discovery.enabled:
        why = "this node listens on loopback" if peer.settings.discovery else "by the setting 'discovery'"
        return Finding(level="ok", check="mDNS", detail=f"off: {why}")
    ours = [
        seen
        for seen in await peer.discovery.find()
        if seen.announcement.network == peer.credentials.network.id
    ]
    if ours:
        return Finding(level="ok", check="mDNS", detail=f"finds {len(ours)} of this network's supernodes")
    advice = "Known addresses still work, but a changed one will not be found. Let UDP port 5353 in."
    return Finding(
        level="warning",
        check="mDNS",
        detail="finds no supernode of this network",
        advice=advice if connected else "",
    )


async def _own_health(peer: Peer, connected: bool) -> AsyncIterator[Finding]:
    if connected:
        yield await _inbound(peer)
    if abs(peer.uplink.clock_error) > CLOCK_TOLERANCE:
        detail = f"differs from the supernode's by {duration_text(abs(peer.uplink.clock_error))}"
        yield Finding(level="warning", check="clock", detail=detail, advice="p2pnode works regardless.")
    for label, share in peer.library.folders.by_label.items():
        if share.offline:
            advice = "It is shared again as soon as it is back."
            yield Finding(
                level="warning", check=f"share {label}", detail=f"is offline: {share.problem}", advice=advice
            )
    try:
        folder = await peer.drives.resolve(peer.downloads_folder)
        await peer.drives.worker(folder).start(peer.drives.require, str(folder))
    except DriveAway as away:
        yield Finding(
            level="warning", check="downloads", detail=str(away), advice="Downloads wait until it is back."
        )


async def _inbound(peer: Peer) -> Finding:
    try:
        probe = await peer.uplink.request(ProbeRequest(), Probe)
    except UserError as error:
        return Finding(level="warning", check="inbound", detail=f"could not be tested: {error}")
    if probe.problem is None:
        return Finding(level="ok", check="inbound", detail="the supernode can call this node")
    return Finding(
        level="problem",
        check="inbound",
        detail=f"the supernode cannot call this node ({probe.problem})",
        advice=(
            f"Let TCP port {peer.resources.listener.address.port} in; behind a port forward, set 'advertise'. "
            "Until then, you can exchange files only with members that accept connections."
        ),
    )
