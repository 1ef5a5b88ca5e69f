"""Tracks the files that members may download, and how much of each counts as taken before it arrives."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from fairness.model.transfer import AdmissionKey


@dataclass(frozen=True, slots=True)
class Admission:
    """A member's leave to download one file.

    While it lasts, the member can get further tickets for the file.
    """

    remaining: int  # bytes of the file that the member has not yet confirmed receiving
    expires: float
    released: bool = False
    unsigned: int = 0  # bytes of the file that providers say they sent, and that have no receipt
    loan: str = ""  # if the download is lent: the file that the member must share afterwards

    @property
    def promised(self) -> int:
        """Return the bytes that count as taken in advance.

        `unsigned` bytes are left out, being charged already. A lent file takes nothing from the balance.
        """
        return 0 if self.loan else max(self.remaining - self.unsigned, 0)


class Lapse(NamedTuple):
    """A download that was given up stops counting after at most `seconds`, which frees `size` bytes."""

    seconds: float
    size: int
    key: AdmissionKey


class Admissions(Mapping[AdmissionKey, Admission]):
    """Every admission in force, indexed by member and then by file."""

    def __init__(self) -> None:
        self._all: dict[AdmissionKey, Admission] = {}
        self._sizes: dict[tuple[str, str], set[int]] = {}
        self._released: dict[str, set[AdmissionKey]] = {}
        self._lent: dict[str, set[AdmissionKey]] = {}

    def __getitem__(self, key: AdmissionKey) -> Admission:
        return self._all[key]

    def __iter__(self) -> Iterator[AdmissionKey]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def put(self, key: AdmissionKey, new: Admission | None) -> None:
        member, file, size = key
        sizes, released = self._sizes.pop((member, file), set()), self._released.pop(member, set())
        if new:
            self._all[key] = new
        else:
            self._all.pop(key, None)
        (sizes.add if new else sizes.discard)(size)
        (released.add if new and new.released else released.discard)(key)
        if sizes:
            self._sizes[member, file] = sizes
        if released:
            self._released[member] = released
        lent = self._lent.pop(member, set())
        (lent.add if new and new.loan else lent.discard)(key)
        if lent:
            self._lent[member] = lent

    def lent(self, member: str) -> list[AdmissionKey]:
        return sorted(self._lent.get(member, ()))

    def running_sizes(self, member: str, file: str) -> list[int]:
        """Return the sizes under which a file is admitted and not given up.

        There can be several, because providers may list one file ID with different sizes.
        """
        sizes = sorted(self._sizes.get((member, file), ()))
        return [size for size in sizes if not self._all[member, file, size].released]

    def released(self, member: str) -> list[AdmissionKey]:
        """Return the files that the member gave up, and whose tickets may still work."""
        return sorted(self._released.get(member, ()))
