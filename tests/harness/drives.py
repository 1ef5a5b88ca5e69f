"""Provides real file systems that a test can plug in, pull out and freeze, in its own mount namespace."""

import signal
import subprocess
from pathlib import Path

import pytest

from tests.harness.processes import PATIENCE, ROOT, command, under, wait_until


class Machine:
    """A mount namespace with drives.

    Daemons and commands see the drives if they run under `prefix`. The test itself runs outside the
    namespace, and uses `sees` to translate a path.
    """

    def __init__(self, folder):
        self.folder, self.drives = folder, []
        line = [*under("unshare", "--mount"), "sh", "-c", "echo ready; read _"]
        self._holder = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._holder.stdout.readline()
        self.prefix = ("nsenter", f"--target={self._holder.pid}", "--mount", f"--wd={ROOT}")

    def sees(self, path):
        return Path(f"/proc/{self._holder.pid}/root{path}")

    def shell(self, script, *arguments):
        line = [*self.prefix, "sh", "-c", script, "sh", *map(str, arguments)]
        return subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE)

    def drive(self, kind, name="drive", options="", size="128M"):
        """Create an empty drive, plug it in and return it."""
        self.drives.append(drive := Drive(self, kind, self.folder / name, options, size))
        return drive.plug()

    def peer(self, lan, name, *settings, shares=()):
        """Start a peer inside this namespace, and return it once it is ready."""
        arguments = [part for share in shares for part in ("--share", share)]
        peer = lan.peer(name, None, *settings, wait=False, prefix=self.prefix, arguments=arguments)
        return peer.ready()

    def run(self, peer, *arguments):
        return command("p2pnode", *arguments, "--home", peer.home, host=self)

    def close(self):
        for drive in reversed(self.drives):
            drive.pull_out()
        self._holder.communicate(timeout=PATIENCE)


# In these scripts $1 holds the drive's content, $2 is the mount point, $3 the size, and $4 further options.
_FORMAT = {
    "tmpfs": 'mkdir "$1" && mount -t tmpfs -o size=$3 tmpfs "$1"',
    "ext4": 'truncate -s $3 "$1" && mkfs.ext4 -q $4 "$1"',
    "exfat": 'truncate -s $3 "$1" && mkfs.exfat "$1"',
    "bindfs": 'mkdir "$1"',
}
_MOUNT = {
    "tmpfs": 'mount --bind "$1" "$2"',
    "ext4": 'mount -o loop "$1" "$2"',
    # A loop device that is detached while in use goes away when the drive is unmounted.
    "exfat": """loop=$(losetup --find --show "$1") &&
        { mount.exfat-fuse $loop "$2"; mounted=$?; losetup --detach $loop; [ $mounted = 0 ]; }""",
}


class Drive:
    """A removable drive.

    Daemons reach it at the path `point`, and the test reaches it at the path `files`.
    """

    def __init__(self, machine, kind, point, options, size):
        self.point, self.files, self.content = point, machine.sees(point), point.with_suffix(f".{kind}")
        self._machine, self._kind, self._options, self._size = machine, kind, options, size
        self._server = None
        point.mkdir(exist_ok=True)
        self._run(_FORMAT[kind])

    def _run(self, script):
        done = self._machine.shell(script, self.content, self.point, self._size, self._options)
        if done.returncode:
            pytest.skip(f"cannot make a drive of {self._kind} here: {done.stderr}")

    def _is_mounted(self):
        return f" {self.point} " in self._machine.shell("cat /proc/self/mountinfo").stdout

    def plug(self):
        if self._kind != "bindfs":
            self._run(_MOUNT[self._kind])
            return self
        self._run("command -v bindfs")
        line = [*self._machine.prefix, "bindfs", "-f", *self._options.split(), self.content, self.point]
        self._server = server = subprocess.Popen(line)
        wait_until(lambda: server.poll() is not None or self._is_mounted(), "bindfs")
        if server.poll() is not None:
            pytest.skip("cannot mount with bindfs here")
        return self

    def eject(self):
        """Unmount the drive as soon as nothing has a file open on it."""
        wait_until(
            lambda: not self._machine.shell('umount "$1"', self.point).returncode, "the drive to be free"
        )
        self._end_server()
        # The driver may still be writing for as long as the loop device is attached.
        attached = 'losetup --associated "$1"'
        wait_until(lambda: not self._machine.shell(attached, self.content).stdout, "the drive to be closed")

    def pull_out(self):
        """Unmount the drive at once, even if it is in use."""
        self._end_server()
        self._machine.shell('umount --lazy --no-canonicalize "$1"', self.point)

    def _end_server(self):
        if server := self._server:
            server.kill()
            server.wait(PATIENCE)
        self._server = None

    def freeze(self):
        """Make every call on this bindfs drive block until `thaw`, as if its file server had gone away."""
        self._server.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._server.send_signal(signal.SIGCONT)
