"""Builds an isolated LAN of network namespaces, joined by a bridge that has a namespace of its own."""

import contextlib
import ctypes
import os
import subprocess
import uuid

_CLONE_NEWNET = 0x40000000


def _ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


class Host:
    def __init__(self, switch, number):
        self.namespace, self._switch, self._port = f"{switch}-{number}", switch, f"port{number}"
        self.prefix = ["ip", "netns", "exec", self.namespace]

    def plug_in(self, address):
        _ip(
            "-n",
            self._switch,
            "link",
            "add",
            self._port,
            "type",
            "veth",
            "peer",
            "eth0",
            "netns",
            self.namespace,
        )
        _ip("-n", self._switch, "link", "set", self._port, "master", "lan", "up")
        for device in ("lo", "eth0"):
            _ip("-n", self.namespace, "link", "set", device, "up")
        self.readdress(address)

    def readdress(self, address):
        _ip("-n", self.namespace, "address", "flush", "dev", "eth0", "scope", "global")
        suffix = ["/64", "nodad"] if ":" in address else ["/24"]
        _ip("-n", self.namespace, "address", "add", address + suffix[0], "dev", "eth0", *suffix[1:])
        self.address = address

    def has_settled(self):
        """Say whether the interface is up, and the kernel has finished checking its IPv6 addresses."""
        command = ["ip", "-n", self.namespace, "address", "show", "dev", "eth0"]
        shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return "state UP" in shown and "tentative" not in shown

    def add_dead_end(self, device, address):
        """Add a network interface that leads to no other host."""
        _ip("-n", self.namespace, "link", "add", device, "up", "type", "bridge")
        _ip("-n", self.namespace, "address", "add", f"{address}/24", "dev", device)

    def block_multicast(self):
        _ip("-n", self._switch, "link", "set", self._port, "type", "bridge_slave", "mcast_flood", "off")

    def isolate(self, isolated=True):
        """Drop or restore all the host's traffic, as in a network partition. Its own interface stays up."""
        _ip("-n", self._switch, "link", "set", self._port, *(["nomaster"] if isolated else ["master", "lan"]))

    @contextlib.contextmanager
    def entered(self):
        """Move this thread into the host's namespace, so that the sockets that it opens belong to
        the host.
        """
        libc = ctypes.CDLL(None, use_errno=True)
        with open("/proc/thread-self/ns/net") as ours, open(f"/run/netns/{self.namespace}") as theirs:
            if libc.setns(theirs.fileno(), _CLONE_NEWNET):
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
            try:
                yield
            finally:
                libc.setns(ours.fileno(), _CLONE_NEWNET)


class Switch:
    """The bridge that joins the hosts.

    Creating one raises OSError or CalledProcessError on a system where namespaces cannot be made.
    """

    def __init__(self):
        self._name = f"p2pnode-{uuid.uuid4().hex[:8]}"
        self._hosts = []
        _ip("netns", "add", self._name)
        _ip("-n", self._name, "link", "add", "lan", "up", "type", "bridge", "mcast_snooping", "0")

    def host(self, address):
        self._hosts.append(host := Host(self._name, len(self._hosts)))
        _ip("netns", "add", host.namespace)
        host.plug_in(address)
        return host

    def close(self):
        for namespace in (self._name, *(host.namespace for host in self._hosts)):
            _ip("netns", "delete", namespace)
