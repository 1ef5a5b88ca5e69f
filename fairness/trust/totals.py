"""The bytes that each member has downloaded from each other member, as sparse matrices."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fairness.model.record import Pair

Vector = NDArray[np.float64]
Sum = Callable[[Vector], Vector]  # maps a weight for each member to a weighted sum for each member


@dataclass(frozen=True)
class Totals:
    """The good and the bad bytes of every pair, with a row for each downloader and a column for each provider.

    Both matrices store the same positions in the same order.
    """

    members: list[str]
    good: csr_array[np.float64]
    bad: csr_array[np.float64]
    pretrusted: NDArray[np.bool_]

    @classmethod
    def of(
        cls,
        pairs: Mapping[tuple[str, str], Pair],
        members: Iterable[str] = (),
        pretrusted: Collection[str] = (),
        banned: Collection[str] = (),
    ) -> Totals:
        """Build the matrices.

        Everything is sorted, so that rounding does not depend on the order of `pairs`.
        """
        traded = [
            (downloader, provider, good, bad)
            for (downloader, provider), pair in pairs.items()
            if (good := max(pair.good_bytes, 0)) + (bad := max(pair.bad_bytes, 0))
            and downloader != provider
            and downloader not in banned
            and provider not in banned
        ]
        names = sorted({*members, *(row[0] for row in traded), *(row[1] for row in traded)} - set(banned))
        number = {name: index for index, name in enumerate(names)}
        rows = np.array([number[row[0]] for row in traded], np.int32)
        columns = np.array([number[row[1]] for row in traded], np.int32)
        order = np.lexsort((columns, rows))
        starts = np.searchsorted(rows[order], np.arange(len(names) + 1)).astype(np.int32)

        def matrix(field: int) -> csr_array[np.float64]:
            amounts = np.array([row[field] for row in traded], np.float64)
            return csr_array((amounts[order], columns[order], starts), shape=(len(names), len(names)))

        return cls(names, matrix(2), matrix(3), np.array([name in pretrusted for name in names], np.bool_))

    def __len__(self) -> int:
        return len(self.members)

    def matrix(self, entries: Vector) -> csr_array[np.float64]:
        """Return a matrix that holds one value of `entries` for each pair that has exchanged bytes."""
        return csr_array((entries, self.good.indices, self.good.indptr), shape=self.good.shape)

    def over_providers(self, entries: Vector) -> Sum:
        """Return a function that gives each member the weighted sum of `entries` over its providers."""
        matrix = self.matrix(entries)
        return lambda weights: np.asarray(matrix @ weights, np.float64)

    def over_downloaders(self, entries: Vector) -> Sum:
        """Return a function that gives each member the weighted sum of `entries` over its downloaders."""
        matrix = self.matrix(entries).T
        return lambda weights: np.asarray(matrix @ weights, np.float64)

    @property
    def good_share(self) -> Vector:
        """Return the fraction of the bytes that were good, for each pair that has exchanged any."""
        return self.good.data / (self.good.data + self.bad.data)

    @property
    def given(self) -> Sum:
        return self.over_downloaders(self.good.data)

    @property
    def taken(self) -> Sum:
        """Return the function that sums the bytes that each member took.

        Bad bytes count as taken, because otherwise rating a file fake would make it free. They never count as
        given.
        """
        return self.over_providers(self.good.data + self.bad.data)


def quotient(above: Vector, below: Vector, otherwise: float) -> Vector:
    """Divide element by element, and use `otherwise` wherever the divisor is not positive."""
    result = np.full(len(above), otherwise, np.float64)
    np.divide(above, below, out=result, where=below > 0)
    return result
