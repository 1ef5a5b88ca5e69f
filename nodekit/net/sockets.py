"""Binds, connects and waits on plain TCP sockets."""

import asyncio
import contextlib
import errno
import ipaddress
import os
import socket
import sys
from collections.abc import Callable

import ifaddr

from nodekit.errors import UserError, reason
from nodekit.storage.home import Remembered
from protocol.addresses import Address
from protocol.limits import MAX_ADDRESSES

CONNECT_TIMEOUT = 5.0
_BACKLOG = 4096


class Arrival(socket.socket):
    """An accepted connection.

    The code that does the TLS handshake calls `on_certificate` once the caller has shown a valid certificate.
    """

    on_certificate: Callable[[], object]


def bind_remembered(
    remembered: Remembered, key: str, asked: Address | None, default: Address
) -> socket.socket:
    """Return a socket that listens on `asked`, and remember its address under `key`.

    If no port is asked for, the previous run's port is tried first, so that existing invites keep working.
    """
    before = Address.parse(remembered.get(key, str(default)))
    host = (asked or before).host
    ports = (
        [asked.port] if asked and asked.port else [before.port if remembered.get(key) or not asked else 0, 0]
    )
    for port in ports[:-1]:
        with contextlib.suppress(OSError):
            sock = _bind(Address(host, port))
            break
    else:
        try:
            sock = _bind(Address(host, ports[-1]))
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else reason(error)
            raise UserError(
                f"cannot listen on {Address(host, ports[-1])}: {cause}; choose another with --{key}"
            ) from error
    remembered.set(**{key: str(local_address(sock))})
    return sock


def _bind(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    sock = socket.create_server(address, family=family, backlog=_BACKLOG, dualstack_ipv6=address.host == "::")
    sock.setblocking(False)
    return sock


def local_address(sock: socket.socket) -> Address:
    return Address(*sock.getsockname()[:2])


def remote_address(sock: socket.socket) -> Address:
    host, port = sock.getpeername()[:2]
    return Address(host.removeprefix("::ffff:") if "." in host else host, port)


def reachable_addresses(listening: Address) -> list[Address]:
    """Return the addresses at which others can reach a listener.

    For a wildcard these are the addresses of the interfaces, with container and VM bridges last.
    """
    if not listening.is_wildcard:
        return [listening]
    found = [
        (adapter.name.startswith(("docker", "br-", "virbr")), ip.version, Address(str(ip), listening.port))
        for adapter in ifaddr.get_adapters()
        for entry in adapter.ips
        for ip in [ipaddress.ip_address(entry.ip if isinstance(entry.ip, str) else entry.ip[0])]
        # A link-local IPv6 address means nothing without the caller's own interface.
        if not ip.is_loopback and (ip.version == 4 or (listening.host == "::" and not ip.is_link_local))
    ]
    return [address for *_, address in sorted(found)][:MAX_ADDRESSES] or [
        Address("127.0.0.1", listening.port)
    ]


def any_address() -> str:
    return "::" if socket.has_dualstack_ipv6() else "0.0.0.0"


def is_own(host: str) -> bool:
    """Say whether this machine still has the address `host`."""
    try:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as sock:
            sock.bind((host, 0))
    except OSError as error:
        return error.errno != errno.EADDRNOTAVAIL
    return True


async def dial(target: Address, listening: Address) -> socket.socket:
    """Connect to `target` from the address that this node listens on, because others will call it back there.

    A node that listens on loopback connects only to loopback addresses. Raises OSError.
    """
    if listening.is_loopback and not target.is_loopback:
        raise ConnectionError("this node listens on loopback, so it calls loopback addresses only")
    loop = asyncio.get_running_loop()
    async with asyncio.timeout(CONNECT_TIMEOUT):
        try:
            family = socket.AF_INET6 if ipaddress.ip_address(target.host).version == 6 else socket.AF_INET
        except ValueError:
            found = await loop.getaddrinfo(*target, type=socket.SOCK_STREAM)
            family, *_, resolved = min(found, key=lambda entry: entry[0] != socket.AF_INET)
            target = Address(str(resolved[0]), target.port)
        sock = socket.socket(family)
        try:
            sock.setblocking(False)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if not listening.is_wildcard and (":" in listening.host) == (family == socket.AF_INET6):
                sock.bind((listening.host, 0))
            await loop.sock_connect(sock, target)
        except BaseException:
            sock.close()
            raise
    return sock


async def ready(sock: socket.socket, *, to_write: bool = False) -> None:
    """Wait until the socket can be read, or written."""
    loop = asyncio.get_running_loop()
    add, remove = (loop.add_writer, loop.remove_writer) if to_write else (loop.add_reader, loop.remove_reader)
    event, descriptor = asyncio.Event(), sock.fileno()
    add(descriptor, event.set)
    try:
        await event.wait()
    finally:
        remove(descriptor)


def descriptor_limit() -> int:
    """Return how many files and sockets this process may have open."""
    return os.sysconf("SC_OPEN_MAX") if hasattr(os, "sysconf") else 512


def tcp_info(sock: socket.socket, field: slice) -> int | None:
    """Return the field at these byte offsets of Linux's `struct tcp_info`, or None on other systems."""
    info = sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 256) if sys.platform == "linux" else b""
    return int.from_bytes(info[field], sys.byteorder) if info[field] else None
