"""Keeping a daemon's memory small without long pauses."""

import asyncio
import ctypes
import gc
import platform
import time

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # options of glibc's mallopt
_INTERVAL = 20.0
_REST = 1000  # times one clearing-up's length before the next, so that it delays one request in as many
# Python looks at young objects only once their number has grown. Links that replace theirs at a steady rate never
# set that off, and then make one look take 50 ms. So they are looked at often enough for each look to be short.
_YOUNG_PAUSE, _OFTEN, _SELDOM = 0.001, 0.05, 2.0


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
    interval, due = _SELDOM, time.monotonic() + _INTERVAL
    while True:
        await asyncio.sleep(interval)
        began = time.thread_time()
        if time.monotonic() < due:
            gc.collect(1)
            fitting = interval * _YOUNG_PAUSE / max(time.thread_time() - began, 1e-6)
            interval = min(max(fitting, _OFTEN), 2 * interval, _SELDOM)
            continue
        gc.collect()
        if libc:
            libc.malloc_trim(0)
        due = time.monotonic() + max(_INTERVAL, _REST * (time.thread_time() - began))
