"""Records which members advertise each file, in place of a supernode's catalogue."""

import math
from collections import defaultdict
from collections.abc import Iterable
from random import Random


class Index:
    """An index whose searches find each provider with probability `found`.

    A search takes time in proportion to the providers that it finds, not to all providers of the file.
    """

    def __init__(self, found: float, rng: Random) -> None:
        self._providers: defaultdict[str, list[str]] = defaultdict(list)
        self._places: defaultdict[str, dict[str, int]] = defaultdict(dict)
        self._found = found
        self._rng = rng

    def add(self, member: str, files: Iterable[str]) -> None:
        for file in files:
            if member not in self._places[file]:
                self._places[file][member] = len(self._providers[file])
                self._providers[file].append(member)

    def remove(self, member: str, files: Iterable[str]) -> None:
        for file in files:
            places, providers = self._places[file], self._providers[file]
            if member not in places:
                continue
            place, last = places.pop(member), providers.pop()
            if last != member:
                providers[place], places[last] = last, place

    def is_offered(self, file: str, asker: str) -> bool:
        """Say whether any member but `asker` advertises the file."""
        return len(self._places[file]) > (asker in self._places[file])

    def search(self, file: str) -> list[str]:
        providers = self._providers[file]
        if self._found == 1:
            return list(providers)
        # The number of providers missed before the next one is found has a geometric distribution.
        log_missed, random = math.log1p(-self._found), self._rng.random
        found, place, end = [], 0, len(providers)
        while (reach := place + math.log(1 - random()) / log_missed) < end:
            place = int(reach)
            found.append(providers[place])
            place += 1
        return found
