"""One file that a member borrowed, and works off by sharing it."""

from dataclasses import dataclass

LoanKey = tuple[str, str]  # the borrower, and the file that it must share


@dataclass(frozen=True, slots=True)
class Loan:
    """The state of one loan. A bundle is one loan, and one of its files stands for all of them.

    A loan is *listed* while the borrower shares the file. One that is not listed is *pending* until `due`, which
    covers the download and a moment to publish the file. After that it is *missing*.
    """

    size: int
    taken: int = 0  # the bytes that have been sent, up to `size`
    owed: float = 0.0  # the part of `taken` that has not been worked off
    listed: bool = False
    due: float = 0.0
    fake: bool = False  # the borrower rated the file fake, and so is right not to share it

    @property
    def is_nearly_whole(self) -> bool:
        """Say whether enough has arrived to be of use, so that leaving out the last piece puts nothing off."""
        return self.taken >= 0.9 * self.size
