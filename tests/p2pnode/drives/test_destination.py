import pytest

from nodekit.errors import UserError
from nodekit.storage.home import Remembered
from p2pnode.drives.destination import Destination
from p2pnode.drives.monitor import Drives
from p2pnode.drives.mounts import Mount, Mounts


async def test_fat32_holds_no_file_of_four_gibibytes(tmp_path, monkeypatch):
    stick = tmp_path / "stick"
    monkeypatch.setattr(Mounts, "read", lambda: Mounts([Mount("/", "ext4"), Mount(str(stick), "vfat")]))
    destination = Destination(Drives(tmp_path, Remembered(tmp_path)), stick / "films")
    assert destination.lacking((4 << 30) - 1, written=(4 << 30) - 1) == 0
    with pytest.raises(UserError, match="FAT32 holds files of under 4 GiB"):
        destination.lacking(4 << 30)
