"""Asks a network's operator for leave to join, and waits for the answer.

The network's root is not known beforehand, so it may be an impostor's. The user finds that out by comparing words
with the operator. `protocol.join_words` says why an impostor cannot make them match.
"""

import asyncio
import contextlib
import secrets
import time

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from nodekit.errors import UserError, reason
from nodekit.net.credentials import client_context
from nodekit.net.joining import Joined, call_to_join, open_invite, request_certificate
from nodekit.net.link import ByeError
from nodekit.net.listener import HANDSHAKE_TIMEOUT
from protocol.addresses import Address
from protocol.errors import ViolationError
from protocol.identity import Network, key_id, signing_request
from protocol.join_words import commitment_to, join_words
from protocol.messages import JoinChallenge, JoinNonce, JoinRequest, JoinWaiting

_POLL = 1.5  # seconds between two questions for the answer, which keeps within a supernode's limit on joins
_LONGEST_WAIT, _FOR_WITHDRAWING = 3600.0, 2.0


class Asking:
    """One request. It is never repeated by itself, because each try would be a new guess for an impostor."""

    def __init__(
        self, address: Address, listening: Address, network: Network, key: Ed25519PrivateKey, name: str
    ) -> None:
        self._address, self._listening, self._network = address, listening, network
        self._key, self._name = key, name
        self._deadline = 0.0

    async def ask(self) -> str:
        """Make the request, and return the words to compare. Raises UserError."""
        nonce, context = secrets.token_bytes(16), client_context(self._network.root)
        request = JoinRequest(
            name=self._name, request=signing_request(self._key), commitment=commitment_to(nonce)
        )
        try:
            async with await call_to_join(self._address, self._listening, context) as link:
                self._network.supernode_key(link.certificate)
                link.send(request)
                challenge = (await link.receive(HANDSHAKE_TIMEOUT)).message
                assert isinstance(challenge, JoinChallenge)  # the link allows no other message now
                link.send(JoinNonce(nonce=nonce))
                waiting = (await link.receive(HANDSHAKE_TIMEOUT)).message
                assert isinstance(waiting, JoinWaiting)
        except (OSError, ViolationError) as error:
            raise UserError(f"cannot ask to join: {reason(error)}") from error
        self._deadline = time.monotonic() + min(waiting.expires_in, _LONGEST_WAIT) + 2 * _POLL
        return join_words(self._network.id, key_id(self._key.public_key()), nonce, challenge.nonce)

    async def answer(self) -> Joined:
        """Wait until the operator admits the key. Raises UserError if the request is declined or expires."""
        while time.monotonic() < self._deadline:
            await asyncio.sleep(_POLL)
            try:
                return await self._send_join()
            except ByeError as error:
                if error.code == "not-admitted":
                    raise UserError(str(error)) from error
            except (OSError, ViolationError):  # the supernode may be restarting, or the Wi-Fi may come back
                pass
        raise UserError("the request has expired; ask again")

    async def withdraw(self) -> None:
        """Take the request off the operator's list. If the supernode cannot be reached, the request expires."""
        with contextlib.suppress(OSError, ViolationError, ByeError):
            async with asyncio.timeout(_FOR_WITHDRAWING):
                await self._send_join(withdraws=True)

    async def _send_join(self, *, withdraws: bool = False) -> Joined:
        invite = open_invite(self._network.id, [self._address])
        return await request_certificate(
            self._address,
            self._listening,
            self._network,
            invite,
            self._key,
            self._name,
            asked=True,
            withdraws=withdraws,
        )
