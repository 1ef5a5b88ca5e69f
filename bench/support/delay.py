"""Joins two network namespaces by a link with a delay, without needing the kernel's netem module.

A process passes packets between two TUN devices, and holds each for the delay. Packets can be up to 64 KiB,
as with segmentation offload, so that this process takes little processor time.
"""

import contextlib
import fcntl
import multiprocessing
import os
import select
import struct
import subprocess
import time
from collections import deque
from collections.abc import Iterator

from tests.harness.hosts import Host

_TUNSETIFF, _TUN_WITHOUT_HEADER = 0x400454CA, 0x1001


def _carry(ends: list[int], delay: float) -> None:
    packets, other = deque(), dict(zip(ends, reversed(ends), strict=True))
    while True:
        wait = max(packets[0][0] - time.monotonic(), 0) if packets else None
        for end in select.select(ends, [], [], wait)[0]:
            with contextlib.suppress(BlockingIOError):
                for _ in range(32):
                    packets.append((time.monotonic() + delay, other[end], os.read(end, 1 << 16)))
        while packets and packets[0][0] <= time.monotonic():
            os.write(*packets.popleft()[1:])


@contextlib.contextmanager
def distant_hosts(round_trip: float) -> Iterator[list[Host]]:
    """Yield two hosts with this round-trip time in seconds.

    They can reach only each other. This needs root.
    """
    hosts, ends = [Host(f"p2pnode-bench-{os.getpid()}", number) for number in (1, 2)], []
    with contextlib.ExitStack() as stack:
        for number, host in enumerate(hosts, 1):
            subprocess.run(["ip", "netns", "add", host.namespace], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", host.namespace])
            with host.entered():
                ends.append(os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK))
                stack.callback(os.close, ends[-1])
                fcntl.ioctl(ends[-1], _TUNSETIFF, struct.pack("16sH22x", b"eth0", _TUN_WITHOUT_HEADER))
            for device in (["lo"], ["eth0", "mtu", "65000", "txqueuelen", "5000"]):
                subprocess.run(["ip", "-n", host.namespace, "link", "set", *device, "up"], check=True)
            host.readdress(f"10.77.0.{number}")
        wire = multiprocessing.get_context("fork").Process(
            target=_carry, args=(ends, round_trip / 2), daemon=True
        )
        wire.start()
        stack.callback(wire.kill)
        yield hosts
