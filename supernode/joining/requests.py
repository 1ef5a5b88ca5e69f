"""Keeps the requests of strangers who ask to join, until the operator admits or declines them.

A request is a fact in the ledger, so the operator sees it at every supernode. Each supernode has a fixed number
of slots for them, so strangers cannot make the ledger grow.
"""

import dataclasses
import hmac
import logging
import secrets

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from nodekit.errors import NotYetError, UserError
from nodekit.net.credentials import Credentials
from nodekit.net.link import Link
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from nodekit.pacing import Throttle
from protocol.errors import ViolationError
from protocol.identity import key_id, requested_key
from protocol.join_words import commitment_to, could_pass_for_words, join_words
from protocol.messages import JoinChallenge, JoinNonce, JoinRequest, JoinWaiting
from supernode.ledger.charter import Charters
from supernode.ledger.entries import Applicant
from supernode.ledger.ledger import Ledger

log = logging.getLogger(__name__)

LIFETIME = 900.0
SLOTS, SLOTS_PER_ADDRESS = 16, 3
# Each try is one guess at the words for an impostor, so tries count even if they are never completed.
_FROM_AN_ADDRESS, _FROM_ALL = (1 / 20, 6), (1.0, 40)  # a second, and at once
_TOO_MANY = "too many are asking to join; try again in a few minutes, or ask the operator for an invite"


class JoinRequests:
    def __init__(self, credentials: Credentials, ledger: Ledger, charters: Charters) -> None:
        self._credentials = credentials
        self._ledger = ledger
        self._charters = charters
        self._from_an_address, self._from_all = Throttle(*_FROM_AN_ADDRESS), Throttle(*_FROM_ALL)

    @property
    def are_taken(self) -> bool:
        return self._charters.current.join_requests

    def waiting(self) -> dict[str, Applicant]:
        """Return the requests that await a decision, by slot, with the oldest first."""
        ledger = self._ledger
        slots = [
            (slot, each)
            for slot, each in ledger.applicants.items()
            if ledger.now < each.until and not each.declined and each.member not in ledger.members
        ]
        return dict(sorted(slots, key=lambda slot: slot[1].until)) if self.are_taken else {}

    async def take(self, link: Link, guid: bytes, request: JoinRequest, *, is_local: bool) -> None:
        """Exchange the nonces with a joiner, and put its request before the operator. Raises UserError."""
        key, host = requested_key(request.request), link.remote.host
        if not self.are_taken:
            raise UserError("this network takes no requests to join; ask its operator for an invite")
        if could_pass_for_words(request.name):
            raise UserError("that name looks like the words that the operator compares; ask under another")
        if not (is_local or self._from_an_address.allows(host)) or not self._from_all.allows(""):
            raise UserError(_TOO_MANY)
        self._free_slot(key, host, is_local=is_local)
        ours = secrets.token_bytes(16)
        link.send(JoinChallenge(nonce=ours), guid)
        guid, theirs, *_ = await link.receive(HANDSHAKE_TIMEOUT)
        if not isinstance(theirs, JoinNonce) or not hmac.compare_digest(
            commitment_to(theirs.nonce), request.commitment
        ):
            raise ViolationError("the nonce is not the one that was committed to")
        words = join_words(self._credentials.network.id, key_id(key), theirs.nonce, ours)
        applicant = Applicant(
            key_id(key), key.public_bytes_raw().hex(), request.name, host, words, self._ledger.now + LIFETIME
        )
        self._ledger.applicants.set(self._free_slot(key, host, is_local=is_local), applicant)
        await self._ledger.save()
        log.info("%s at %s asks to join; 'supernode requests' shows the words to compare", request.name, host)
        link.send(JoinWaiting(expires_in=LIFETIME), guid)

    def _free_slot(self, key: Ed25519PublicKey, host: str, *, is_local: bool) -> str:
        """Return the free slot that was used longest ago, so that a joiner has time to hear of a refusal."""
        waiting, applicants = self.waiting(), self._ledger.applicants
        if key_id(key) in self._ledger.members or any(
            each.member == key_id(key) for each in waiting.values()
        ):
            raise UserError("this key has asked to join already")
        slots = (f"{self._credentials.id} {number}" for number in range(SLOTS))
        free = [slot for slot in slots if slot not in waiting]
        is_greedy = not is_local and sum(each.host == host for each in waiting.values()) >= SLOTS_PER_ADDRESS
        if is_greedy or not free:
            raise UserError(_TOO_MANY)
        return min(free, key=lambda slot: applicants.stamp(slot) if slot in applicants else -1.0)

    def verdict_on(self, member: str) -> UserError:
        """Return what to tell a key that has asked, and is not a member."""
        if any(each.member == member for each in self.waiting().values()):
            return NotYetError("the operator has not decided yet")
        if any(each.member == member and each.declined for each in self._ledger.applicants.values()):
            return UserError("the operator declined the request")
        return UserError("the request has expired; ask again")

    async def decline(self, member: str) -> None:
        for slot, each in self.waiting().items():
            if each.member == member:
                self._ledger.applicants.set(slot, dataclasses.replace(each, declined=True))
        await self._ledger.save()
