"""Indexes paths and answers queries, with whichever version of p2pnode is first on PYTHONPATH.

python runner.py JOB: reads `paths` and `queries` from a JSON file, and prints its measurements as JSON.
"""

import ctypes
import gc
import importlib
import json
import re
import sqlite3
import sys
import time
from pathlib import Path

import nodekit
from protocol.files import file_id
from protocol.messages import Query

# The release has the index in another module, and its entries have no tags.
_IS_RELEASE = Path(nodekit.__file__).with_name("index.py").exists()
module = importlib.import_module("nodekit.index" if _IS_RELEASE else "nodekit.catalogue.index")

_SHARE = 2000  # paths for each member
_COMMITS = 25


def _memory(field: str) -> int:
    """Return a figure from the process's status in bytes, once freed memory is given back to the system."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def _searcher(index, paths: list[str], database: Path):
    """Return a function that searches `index`. This version reads paths from SQLite, as a supernode does."""
    if _IS_RELEASE:
        return lambda query: index.search(query, ())
    from nodekit.catalogue.reader import EntryReader

    db = sqlite3.connect(database)
    db.executescript(
        "DROP TABLE IF EXISTS entries; CREATE TABLE entries (row INTEGER PRIMARY KEY, path, tags)"
    )
    db.executemany("INSERT INTO entries VALUES (?, ?, NULL)", enumerate(paths))
    db.commit()
    texts = EntryReader(db).texts
    return lambda query: index.find(query, (), texts).rows


def main() -> None:
    file = Path(sys.argv[1])
    job = json.loads(file.read_text())
    paths, contents = job["paths"], job["contents"]
    tags = () if _IS_RELEASE else (None,)
    entries = [
        (row, path, file_id(content, b""), content * 7919 % 10_000_000, *tags)
        for row, (path, content) in enumerate(zip(paths, contents, strict=True))
    ]
    before = _memory("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    began, index = time.process_time(), module.SearchIndex()
    for owner, start in enumerate(range(0, len(entries), _SHARE), 1):
        index.add(str(owner), entries[start : start + _SHARE])
        if owner % max(len(entries) // _SHARE // _COMMITS, 1) == 0:
            index.commit()
    index.commit()
    index.close()  # waits for the merges
    index._index.reload()  # lets go of the segments that were merged, as the next commit would
    report = {"module": module.__file__, "indexing": time.process_time() - began, "rows": [], "seconds": []}
    report |= {"memory": _memory("VmRSS") - before, "peak": _memory("VmHWM") - before}
    search = _searcher(index, paths, file.with_suffix(".db"))
    for text in job["queries"]:
        query, began = Query(text=text, limit=50), time.process_time()
        report["rows"].append(search(query))
        report["seconds"].append(time.process_time() - began)
    json.dump(report, sys.stdout)


if __name__ == "__main__":
    main()
