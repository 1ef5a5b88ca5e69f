"""Getting the C library to give freed memory back. Only glibc needs telling, so elsewhere this does nothing."""

import asyncio
import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # options of mallopt
_INTERVAL = 20.0


async def keep_memory_small() -> None:
    """Left alone, glibc keeps a heap for each busy thread, each as large as a scan or a merge once made it."""
    if platform.libc_ver()[0] != "glibc":
        return
    libc = ctypes.CDLL(None)
    for option, value in ((_ARENA_MAX, 2), (_MMAP_THRESHOLD, 2 << 20), (_TRIM_THRESHOLD, 8 << 20)):
        libc.mallopt(option, value)
    while True:
        await asyncio.sleep(_INTERVAL)
        await asyncio.to_thread(libc.malloc_trim, 0)
