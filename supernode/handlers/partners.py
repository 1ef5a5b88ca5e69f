"""Introduces members that are downloading the same file, so that they can trade its pieces."""

from collections.abc import Collection
from random import Random

from fairness.scheduling.by_standing import giving_ratio
from protocol.limits import MAX_PARTNERS, OFFER_LIFETIME
from protocol.trading import PartnerGrant, PartnerList, PartnerRequest, Standings, StandingsRequest
from supernode.federation.errands import Errands
from supernode.handlers.tickets import TicketHandler, may_transfer
from supernode.ledger.ledger import Ledger
from supernode.members.roster import Roster

Content = tuple[str, int]  # file, size


class PartnerHandler:
    """Keeps members' offers to trade, and issues tickets for partners.

    A member can ask or offer only for a download that is already admitted. No new decision is therefore
    needed, and the admissions limit how many offers are kept. The member's own supernode holds its offers in
    memory, and they expire unless they are renewed.
    """

    def __init__(
        self, ledger: Ledger, roster: Roster, errands: Errands, tickets: TicketHandler, rng: Random
    ) -> None:
        self._ledger = ledger
        self._roster = roster
        self._errands = errands
        self._tickets = tickets
        self._rng = rng
        self._offers: dict[Content, dict[str, float]] = {}  # when each member's offer expires
        self._swept = 0.0

    async def request(self, member: str, request: PartnerRequest) -> PartnerGrant:
        content = request.file, request.size
        if not self._is_downloading(member, content):
            return PartnerGrant(sources=[])
        self._note_offer(member, content, request.offering)
        if not request.further and not request.named:
            return PartnerGrant(sources=[])
        lists = await self._errands.ask_all(member, request, PartnerList)
        found = {each for reply in lists if reply for each in reply.members} & self._roster.online.keys()
        chosen = self._choose(member, request, found) if self._is_downloading(member, content) else []
        sources = [
            self._tickets.source(member, each, *content, partial=True) for each in chosen[:MAX_PARTNERS]
        ]
        if sources:
            await self._ledger.save()
        return PartnerGrant(sources=sources)

    async def standings(self, _member: str, request: StandingsRequest) -> Standings:
        records, members = self._ledger.community.records, self._ledger.community.members
        households = (
            [records[other] for other in members.household(each) if other in records]
            for each in request.members
        )
        return Standings(standings=[giving_ratio(*household) for household in households])

    def _is_downloading(self, member: str, content: Content) -> bool:
        admission = self._ledger.gate.admissions.get((member, *content))
        return bool(admission and not admission.released and may_transfer(self._ledger, member))

    def _note_offer(self, member: str, content: Content, offering: bool) -> None:
        now = self._ledger.now
        if offering:
            self._offers.setdefault(content, {})[member] = now + OFFER_LIFETIME
        else:
            self._offers.get(content, {}).pop(member, None)
        if now - self._swept > OFFER_LIFETIME:
            self._swept = now
            self._offers = {each: offers for each in self._offers if (offers := self._in_force(each))}

    def _in_force(self, content: Content) -> dict[str, float]:
        now = self._ledger.now
        return {member: until for member, until in self._offers.get(content, {}).items() if until > now}

    async def list_here(self, asker: str, request: PartnerRequest) -> PartnerList:
        content = request.file, request.size
        offering = [each for each in self._in_force(content) if self._is_downloading(each, content)]
        return PartnerList(members=self._choose(asker, request, self._roster.providers_for(asker, offering)))

    def _choose(self, asker: str, request: PartnerRequest, found: Collection[str]) -> list[str]:
        """Return the partners that the request names, and then further ones at random, distrusted ones last.

        Choosing by rank would send every downloader of a popular file to the same few partners.
        """
        community, now, unwanted = self._ledger.community, self._ledger.now, {asker, *request.avoid}
        fit = [each for each in sorted(found) if each not in unwanted and may_transfer(self._ledger, each)]
        fit = community.listable(fit, now)
        others = [each for each in fit if each not in request.named]
        others.sort(key=lambda each: (community.policy.distrusts(community, each, now), self._rng.random()))
        return [each for each in fit if each in request.named] + others[: request.further]
