"""Keeps a daemon's memory small without long pauses for garbage collection."""

import asyncio
import ctypes
import gc
import platform
import time

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # options of glibc's mallopt
_INTERVAL = 20.0
# The time between full collections is at least this many times the length of the last one, so that they delay
# at most one request in this many.
_SPACING = 1000

# Python collects young objects only once their number has grown. Links that replace their objects at a steady
# rate never trigger that, and the collection that finally comes then takes 50 ms. So young objects are
# collected on a timer. Its interval adapts between _OFTEN and _SELDOM, so that each takes about _YOUNG_PAUSE
# seconds.
_YOUNG_PAUSE, _OFTEN, _SELDOM = 0.001, 0.05, 2.0


async def keep_memory_small() -> None:
    """Schedule garbage collection and return free memory to the system, until cancelled.

    By default, Python stops for a full collection after every few thousand file names that it receives. And
    glibc keeps a heap for each busy thread, which stays as large as a scan or an index merge once made it.
    """
    gc.freeze()  # objects that imports created never become garbage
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
        due = time.monotonic() + max(_INTERVAL, _SPACING * (time.thread_time() - began))
