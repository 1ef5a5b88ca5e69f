"""The network's root key. It is needed only to add or revoke supernodes, so it can be kept offline."""

import secrets
import time
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from nodekit.errors import UserError, reason
from nodekit.net.credentials import load_or_make_key, read_key
from nodekit.storage.home import Remembered, write_private
from nodekit.storage.privacy import keep_private
from protocol.identity import Network, certify, key_id
from protocol.records import Revocation, Signed
from supernode.ledger.entries import invite_id

INVITE_LIFETIME = 86400.0
WITHDRAWN = 0.0  # a withdrawn invite is stored with this expiry time


class RootKey:
    """Invites, certifies and revokes supernodes with the root key.

    Invites for supernodes are kept beside the key and not in the ledger, because any supernode could write
    itself an invite there.
    """

    def __init__(self, home: Path, network: Network) -> None:
        self._path = home / "keys" / "root.key"
        self._network = network
        self._remembered = Remembered(home / "keys")

    @property
    def is_here(self) -> bool:
        return self._path.exists()

    def _key(self) -> Ed25519PrivateKey:
        if not self.is_here:
            raise UserError(
                "this needs the root key, which is not here; bring it with 'supernode root import FILE'"
            )
        return load_or_make_key(self._path)

    def new_secret(self, lifetime: float) -> bytes:
        self._key()
        secret, invites = secrets.token_bytes(16), self._remembered.get("invites", {})
        current = {invite: terms for invite, terms in invites.items() if terms["expires"] > time.time()}
        terms = {"expires": time.time() + (lifetime or INVITE_LIFETIME), "used_by": None}
        self._remembered.set(invites=current | {invite_id(secret): terms})
        return secret

    def invites(self) -> dict[str, tuple[float, str | None]]:
        """Return each recent invite's expiry time, and the supernode that has used it."""
        invites = self._remembered.get("invites", {})
        return {invite: (terms["expires"], terms["used_by"]) for invite, terms in invites.items()}

    def withdraw(self, invite: str) -> None:
        invites = self._remembered.get("invites")
        if used_by := invites[invite]["used_by"]:
            raise UserError(
                f"that invite has been used; 'supernode revoke {used_by[:8]}' removes the supernode that it made"
            )
        self._remembered.set(invites=invites | {invite: invites[invite] | {"expires": WITHDRAWN}})

    def redeem(self, secret: bytes, key: Ed25519PublicKey) -> bytes | None:
        """Return a supernode certificate for `key`, or None if the secret is not from a supernode's invite.

        Each invite works for one key only.
        """
        invites = self._remembered.get("invites", {})
        if (terms := invites.get(invite_id(secret))) is None:
            return None
        if terms["expires"] == WITHDRAWN:
            raise UserError("the invite has been withdrawn; ask for a new one")
        if terms["used_by"] not in (None, key_id(key)) or terms["expires"] < time.time():
            raise UserError("the invite has been used or has expired; ask for a new one")
        certificate = certify(key, "supernode", self._key())
        self._remembered.set(invites=invites | {invite_id(secret): terms | {"used_by": key_id(key)}})
        return certificate

    def revoke(self, supernode: str) -> Signed:
        return Revocation(supernode=supernode).sign(self._network, self._key())

    def export_key(self, file: Path, *, remove: bool) -> None:
        self._key()
        if file.exists():
            raise UserError(f"{file} exists already; choose another name")
        try:
            write_private(file, self._path.read_bytes())
        except OSError as error:
            raise UserError(f"cannot write {file}: {reason(error)}") from error
        keep_private(file)
        if remove:
            self._check(file.read_bytes())
            self._path.unlink()

    def import_key(self, pem: bytes) -> None:
        self._check(pem)
        write_private(self._path, pem)
        keep_private(self._path)

    def _check(self, pem: bytes) -> None:
        if (key := read_key(pem)) is None or key_id(key.public_key()) != self._network.id:
            raise UserError("that is not the root key of this network")
