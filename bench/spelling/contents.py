"""Gets real paths from Debian's Contents index, which lists every file of every package."""

import gzip
import subprocess
import urllib.request
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from random import Random

_TARGET = "Acquire::IndexTargets::deb::Contents-deb"


def _debian_source() -> str:
    """Return a line for apt's sources that names the main archive on this machine's Debian mirror."""
    wanted = ["Label: Debian", "Component: main", "Created-By: Packages"]
    command = ["apt-get", "indextargets", "--format", "deb $(REPO_URI) $(RELEASE) main", *wanted]
    if not (sources := subprocess.check_output(command, text=True).splitlines()):
        raise ValueError("apt knows no Debian mirror; `apt-get update` may help")
    return min(sources, key=len)  # the release itself, and not its updates or backports


def fetch_with_apt(folder: Path) -> list[Path]:
    """Fetch the index from the mirror that this machine's apt uses. The system's own lists are not touched."""
    (folder / "lists" / "partial").mkdir(parents=True)
    (folder / "sources.list").write_text(f"{_debian_source()}\n")
    settings = {
        "Dir::Etc::SourceList": folder / "sources.list",
        "Dir::Etc::SourceParts": "-",
        "Dir::State::Lists": folder / "lists",
        "Dir::Cache": folder,
        f"{_TARGET}::MetaKey": "$(COMPONENT)/Contents-$(ARCHITECTURE)",
        f"{_TARGET}::ShortDescription": "Contents",
        f"{_TARGET}::KeepCompressed": "true",
    }
    options = [f"-o{name}={value}" for name, value in settings.items()]
    subprocess.run(["apt-get", "-qq", *options, "update"], check=True)
    return sorted((folder / "lists").glob("*Contents-*"))


def download(source: str, target: Path) -> Path:
    """Return the file that `source` names, downloading it to `target` if it is a URL."""
    if "://" not in source:
        return Path(source)
    target = target.with_suffix(Path(source).suffix)
    urllib.request.urlretrieve(source, target)
    return target


def _lines(file: Path) -> Iterator[str]:
    if file.suffix in (".lz4", ".xz", ".zst"):
        command = ["/usr/lib/apt/apt-helper", "cat-file", file]
        with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8", errors="replace") as helper:
            yield from helper.stdout
        if helper.returncode:
            raise OSError(f"apt could not read {file}")
    else:
        with (gzip.open if file.suffix == ".gz" else open)(
            file, "rt", encoding="utf-8", errors="replace"
        ) as text:
            yield from text


def sample(files: list[Path], count: int, seed: int) -> list[str]:
    """Return at least `count` paths. Whole packages are drawn, so that each file keeps its look-alike siblings."""
    packages = defaultdict[str, list[str]](list)
    for file in files:
        for line in _lines(file):
            path, _, package = line.rstrip().rpartition(" ")
            packages[package].append(path.rstrip())
    names, paths = sorted(packages), dict[str, None]()
    Random(seed).shuffle(names)
    for name in names:
        paths |= dict.fromkeys(sorted(packages[name]))
        if len(paths) >= count:
            return list(paths)
    raise ValueError(f"the index has only {len(paths):,} paths, and {count:,} are needed")
