"""Answers, as the provider, a member that asks for a file with a permit in place of a ticket."""

from nodekit.net.credentials import Credentials
from p2pnode.mesh.links.handshake import Handshake
from p2pnode.mesh.mode import Mode
from p2pnode.mesh.permits.reciprocity import Reciprocity
from p2pnode.mesh.permits.records import Records
from p2pnode.shares.library import Library
from p2pnode.uplink.reports import Reports
from p2pnode.uploads.tickets import TicketChecker
from protocol.errors import ViolationError
from protocol.mesh import Consent, Petition
from protocol.messages import Failure
from protocol.permits import Pact, Permit
from protocol.seals import Seals

MAX_OPEN_PERMITS = 50_000
_CLOCK_SLACK = 60.0  # seconds by which a permit's `issued` may differ from this peer's uptime
_DATE_SLACK = 86400.0

# The codes of the Failure messages with which a provider turns down a Petition.
NEEDS_TICKET, REFUSED, NOT_SHARED, TRY_AGAIN = "needs-ticket", "refused", "not-shared", "try-again"

_NOT_HONOURED = {
    "old": "your signed record is too old",
    "spent": "this file would exceed what one member sends on your signed record",
    "unlucky": "your signed record does not cover this file",
}


class Granting:
    def __init__(
        self,
        credentials: Credentials,
        seals: Seals,
        mode: Mode,
        handshake: Handshake,
        library: Library,
        tickets: TicketChecker,
        reports: Reports,
        reciprocity: Reciprocity,
        records: Records,
    ) -> None:
        self._credentials = credentials
        self._seals = seals
        self._mode = mode
        self._handshake = handshake
        self._library = library
        self._tickets = tickets
        self._reports = reports
        self._reciprocity = reciprocity
        self._records = records

    async def petition(self, member: str, petition: Petition) -> Consent | Failure:
        own, signed = self._credentials, petition.permit
        permit = Permit.signed_by_downloader(self._seals, own.network, signed)
        if (permit.downloader, permit.provider) != (member, own.id):
            raise ViolationError("the permit is between other members")
        await self._mode.settle()
        if not self._mode.on_mesh:
            return Failure(
                code=NEEDS_TICKET, reason="sends files only when a supernode approves the download"
            )
        if not self._is_current(permit) or len(self._tickets.uploads) >= MAX_OPEN_PERMITS:
            return Failure(code=TRY_AGAIN, reason="cannot accept the request just now")
        copies = self._library.store.copies(permit.file) if self._library.offers(permit.file) else []
        if not copies or copies[0].stamp.size != permit.size:
            return Failure(code=NOT_SHARED, reason="does not share the file")
        outcome = self._records.decide(member, petition.record, permit.file, permit.size)
        if outcome != "honoured" and (
            why := await self._reciprocity.objection(member, permit.file, copies[0].path, permit.size)
        ):
            return Failure(code=REFUSED, reason=f"{_NOT_HONOURED[outcome]}; {why}" if outcome else why)
        if signed.body in self._tickets.uploads:
            raise ViolationError("the permit has been used before")
        self._tickets.permit(permit, signed)
        consent = permit.sign(own.network, own.key).signature
        self._reports.pact(permit.id, Pact(permit=signed, consent=consent))
        modified, executable = self._library.details(copies[0])
        return Consent(signature=consent, modified=modified, executable=executable)

    def _is_current(self, permit: Permit) -> bool:
        """Say whether a permit was made just now, for this run of the peer.

        An older permit could be used twice, or be too old for a supernode to book.
        """
        return (
            permit.epoch == self._tickets.epoch
            and abs(permit.issued - self._tickets.uptime) < _CLOCK_SLACK
            and abs(permit.dated - self._handshake.dated) < _DATE_SLACK
        )
