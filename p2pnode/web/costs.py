"""Defines the routes that say beforehand what an action costs, such as unsharing a download that was lent.

They change nothing. The supernode names only large loans, so the part of the others that is affected is estimated.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from pydantic import BaseModel, Field

from nodekit.cli.output import absolute
from nodekit.text import duration_text, size_text
from nodekit.web.routes import Request, route
from p2pnode.daemon import Peer
from p2pnode.drives.mounts import is_below
from p2pnode.shares.choosing.rules import Rule
from p2pnode.shares.exclusions import Target
from p2pnode.web.shares import NewShare, RuleRequest, ShareRequest
from p2pnode.web.views import transfers as transfer_views
from p2pnode.web.views.text import LocalText
from protocol.limits import MAX_BUNDLE_BYTES, MAX_PATH_BYTES
from protocol.messages.standing import Loans, NamedLoan
from protocol.paths import DOWNLOADS_LABEL

_NO_LOANS = Loans(named=[], unnamed=0)


class FileRequest(Request):
    target: str = Field(max_length=4 * MAX_PATH_BYTES)


class Cost(BaseModel):
    """The bytes that an action would take from the balance. `warning` is empty if there is nothing to ask."""

    size: int = 0
    estimated: bool = False
    warning: LocalText = ""


class _Stake(NamedTuple):
    named: list[NamedLoan]
    estimate: int  # the bytes of unnamed loans


class CostsApi:
    def __init__(self, peer: Peer) -> None:
        self._peer = peer
        self._library = peer.library

    async def _loans(self) -> Loans:
        await self._peer.refresh_standing()
        return self._peer.own_record.loans or _NO_LOANS

    @route("POST", "/shares/cost")
    async def sharing(self, body: NewShare) -> Cost:
        """Warn, with the number of files, if a folder is a home folder or a whole drive."""
        return Cost(warning=await self._library.adding.warning_about(absolute(body.folder), body.hidden))

    @route("POST", "/shares/exclude/cost")
    async def excluding(self, body: RuleRequest) -> Cost:
        """Say what it would cost to exclude a path or a pattern."""
        return await self._of_exclusion(await self._library.exclusions.rule_for(body.as_target))

    async def _of_exclusion(self, rule: Rule) -> Cost:
        if (loans := await self._loans()) == _NO_LOANS:
            return Cost()
        lost = [place for place, _ in await self._library.exclusions.withdrawn_by(rule)]
        paths, on_disk = {place.path for place in lost}, {place.local for place in lost}

        def is_lost(file: str) -> bool:
            copies = self._library.store.copies(file)
            return bool(copies) and all(copy.path in paths for copy in copies)

        return self._of_unsharing(loans, is_lost, on_disk.__contains__)

    @route("POST", "/shares/remove/cost")
    async def unsharing(self, body: ShareRequest) -> Cost:
        """Say what it would cost to stop sharing a folder."""
        target = Target(body.name or str(body.folder), absolute(body.folder))
        if isinstance(share := await self._library.find(target), Rule):
            return await self._of_exclusion(share)
        loans = await self._loans()
        if loans == _NO_LOANS or not (share or target.text == DOWNLOADS_LABEL):
            return Cost()
        label = share.root.path if share else DOWNLOADS_LABEL

        def is_inside(local: str) -> bool:
            if share:
                return is_below(local, share.root.local)
            return not any(
                is_below(local, each.root.local) for each in self._library.folders.by_label.values()
            )

        arriving = self._arriving(is_inside)

        def is_lost(file: str) -> bool:
            labels = {copy.path.partition("/")[0] for copy in self._library.store.copies(file)}
            return labels == {label} or (not labels and file in arriving)

        return self._of_unsharing(loans, is_lost, is_inside)

    def _of_unsharing(
        self, loans: Loans, is_lost: Callable[[str], bool], is_inside: Callable[[str], bool]
    ) -> Cost:
        """`is_lost` is asked about file IDs, and `is_inside` about the paths of finished downloads."""
        named = {loan.file for loan in loans.named}
        others = self._library.finished.places() if loans.unnamed else ()
        inside = [is_inside(place.local) for place, file in others if file not in named]
        stake = _Stake(
            [loan for loan in loans.named if is_lost(loan.file)],
            loans.unnamed * sum(inside) // max(len(inside), 1),
        )
        left = max((loan.left for loan in stake.named), default=0.0)
        wait = f"for another {duration_text(left)} online" if left and not stake.estimate else "for longer"
        return self._cost(stake, "Unsharing", f"It costs nothing if you first keep it shared {wait}.")

    def _arriving(self, is_inside: Callable[[str], bool]) -> set[str]:
        """Return the unfinished files that will be saved in a share, and so would not be shared either."""
        jobs = (job for job in self._peer.queue.jobs.values() if job.state in ("running", "paused"))
        return {
            item.file
            for job in jobs
            if is_inside(str(job.destination / "file"))
            for item in job.items
            if not item.saved
        }

    @route("POST", "/downloads/{number}/cancel/cost")
    async def cancelling(self, number: int) -> Cost:
        """Say what it would cost to cancel a download."""
        loans, job = await self._loans(), self._peer.queue.job(number)
        if job.state in ("done", "cancelled"):
            return Cost()
        unfinished = {item.file: item.size for item in job.items if not item.saved}
        named = [loan for loan in _among(loans, unfinished) if not self._library.store.copies(loan.file)]
        arrived = transfer_views.download(self._peer, job).received - job.saved_size
        has_small = any(size and size <= MAX_BUNDLE_BYTES for size in unfinished.values())
        estimate = min(max(arrived - sum(loan.owed for loan in named), 0), loans.unnamed) if has_small else 0
        way_out = "It costs nothing if you let it finish and keep it shared."
        return self._cost(_Stake(named, estimate), "Cancelling", way_out)

    @route("POST", "/ratings/cost")
    async def rating_fake(self, body: FileRequest) -> Cost:
        """Say what it would cost to rate a file fake, which stops its being shared."""
        loans, link = await self._loans(), self._peer.finder.file(body.target.strip())
        if link is None or not self._library.offers(link.file):
            return Cost()
        copies = self._library.store.copies(link.file) if self._library.finished.copies(link.file) else []
        size = copies[0].stamp.size if copies else 0
        stake = _Stake(
            _among(loans, [link.file]), min(size, loans.unnamed) if size <= MAX_BUNDLE_BYTES else 0
        )
        return self._cost(stake, "Rating it fake", "It is not held against you in any other way.", fake=True)

    def _cost(self, stake: _Stake, action: str, closing: str, *, fake: bool = False) -> Cost:
        size, standing = (
            sum(loan.owed for loan in stake.named) + stake.estimate,
            self._peer.own_record.standing,
        )
        if not size or standing is None:
            return Cost()
        amount = f"{'About ' if stake.estimate else ''}{size_text(size)}"
        balance = size_text(max(standing.balance, 0))
        risk = "" if fake and size <= standing.balance else ", and later downloads may be refused"
        return Cost(
            size=size,
            estimated=bool(stake.estimate),
            warning=f"{amount} of this was lent to you, and has not been shared for long enough yet. "
            f"{action} takes that much from your balance of {balance}{risk}. {closing}",
        )


def _among(loans: Loans, files: Iterable[str]) -> list[NamedLoan]:
    wanted = set(files)
    return [loan for loan in loans.named if loan.file in wanted]
