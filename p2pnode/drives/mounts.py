"""Reads the system's table of mounted drives, and says what each kind of file system can do."""

import os
import stat
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import psutil

_FAT = {"vfat", "msdos", "fat", "fat32", "fuse.fusefat"}
_LARGEST_ON_FAT = (4 << 30) - 1
# These file systems keep a file's inode number. Others, such as FAT, exFAT and many network drives, may
# renumber their files at each mount.
_WITH_LASTING_INODES = {
    *("ext2", "ext3", "ext4", "xfs", "btrfs", "bcachefs", "zfs", "f2fs", "tmpfs"),
    *("nfs", "nfs4", "apfs", "hfs", "ntfs", "ntfs3", "refs"),
}
# These file systems store no permissions, or are usually mounted so that every file shows the same ones.
# Linux lists NTFS and exFAT drives as "fuseblk" when their drivers run outside the kernel.
_WITHOUT_PERMISSIONS = {
    *_FAT,
    *("exfat", "fuse.exfat", "ntfs", "ntfs3", "fuse.ntfs-3g", "fuseblk", "refs", "udf"),
    *("cifs", "smb3", "smbfs", "drvfs", "9p", "vboxsf", "prl_fs", "fuse.vmhgfs-fuse", "sdcardfs"),
}


class Mount(NamedTuple):
    point: str
    kind: str = ""  # empty for a drive that the table does not list, such as a Windows network path

    @property
    def keeps_inodes(self) -> bool:
        """Say whether files keep their inode numbers for life, and have change times that cannot be set."""
        return self.kind in _WITH_LASTING_INODES

    @property
    def executable_bit(self) -> int:
        """Return the bit of a file's mode that marks it as executable, or 0 if this drive cannot tell."""
        return 0 if os.name == "nt" or self.kind in _WITHOUT_PERMISSIONS else stat.S_IXUSR

    @property
    def largest_file(self) -> int | None:
        return _LARGEST_ON_FAT if self.kind in _FAT else None


def upwards(local: str) -> Iterator[str]:
    """Yield a path and then each folder above it, without touching the disk."""
    yield local
    while (parent := os.path.dirname(local)) != local:
        yield (local := parent)


def is_below(local: str, folder: str) -> bool:
    return local.startswith(os.path.join(folder, ""))


class Mounts:
    """A snapshot of the table of mounts. A lookup touches no drive, and so follows no symbolic link."""

    def __init__(self, mounts: Iterable[Mount] = ()) -> None:
        self.by_point = {mount.point: mount for mount in mounts}

    @classmethod
    def read(cls) -> "Mounts":
        """Read the table. Automounter placeholders are left out, since they exist without their drives."""
        listed = (each for each in psutil.disk_partitions(all=True) if each.fstype != "autofs")
        return cls(Mount(each.mountpoint, each.fstype.lower()) for each in listed)

    def holding(self, local: str) -> Mount:
        for folder in upwards(local):
            if folder in self.by_point:
                return self.by_point[folder]
        return Mount(folder)

    def below(self, folder: str) -> list[Mount]:
        return [
            mount for point, mount in self.by_point.items() if point != folder and is_below(point, folder)
        ]
