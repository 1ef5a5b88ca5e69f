"""Keeping a daemon's memory small without long pauses."""

import asyncio
import ctypes
import gc
import platform
import time

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # options of glibc's mallopt
_INTERVAL = 20.0
_REST = 1000  # times one clearing-up's length before the next, so that it delays one request in as many


async def keep_memory_small() -> None:
    """Left alone, Python stops for a full collection after each few thousand names that it is sent, and glibc
    keeps a heap for each busy thread, each as large as a scan or a merge once made it.
    """
    gc.freeze()  # what the imports have made is never garbage
    gc.set_threshold(*gc.get_threshold()[:2], 1 << 30)
    libc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
    if libc:
        for option, value in ((_ARENA_MAX, 2), (_MMAP_THRESHOLD, 2 << 20), (_TRIM_THRESHOLD, 8 << 20)):
            libc.mallopt(option, value)
    pause = 0.0
    while True:
        await asyncio.sleep(max(_INTERVAL, _REST * pause))
        began = time.thread_time()
        gc.collect()
        if libc:
            libc.malloc_trim(0)
        pause = time.thread_time() - began
