"""Exports a member's identity to a file and imports it again, to move the member to another machine.

The ledger knows a member by its key, so the member's standing moves with the key.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from pydantic import BaseModel

from nodekit.errors import UserError, reason
from nodekit.net.credentials import Credentials
from nodekit.storage.home import Remembered, locked, make_private_folder, write_private
from nodekit.storage.privacy import keep_private
from p2pnode.state import NO_NETWORK, STATE_FILE
from protocol.fields import Endpoints, MemberId, Name

KEY_NAME = "member"
MAX_FILE_SIZE = 1 << 20


class Contacts(BaseModel):
    """What a peer remembers about its network.

    Ports, folders and the API token are left out, because they belong to the machine.
    """

    name: Name
    network_name: Name | None = None
    supernodes: dict[MemberId, Endpoints] = {}
    hints: Endpoints = []
    revocations: dict[MemberId, str] = {}


class Identity(BaseModel):
    """The content of an exported identity file."""

    format: Literal[1]
    key: str
    certificates: str
    bearings: Contacts


def export_identity(home: Path, file: Path, passphrase: str | None) -> tuple[str, str]:
    """Write the member's key, certificates and contacts to a file, and return the member's name and ID."""
    if not Credentials.exist(home, KEY_NAME):
        raise UserError(f"{home} holds no member; 'p2pnode open' lets you join or found a network")
    if file.exists():
        raise UserError(f"{file} exists already; choose another name")
    credentials, remembered = Credentials(home, KEY_NAME), Remembered(home)
    known = {key: value for key in Contacts.model_fields if (value := remembered.get(key))}
    if reached := list(remembered.get("reached", {}).values()):
        known["hints"] = reached[-1:] + known.get("hints", [])[1:]
    lock = (
        serialization.BestAvailableEncryption(passphrase.encode())
        if passphrase
        else serialization.NoEncryption()
    )
    identity = Identity(
        format=1,
        key=credentials.key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock
        ).decode(),
        certificates=(home / "keys" / f"{KEY_NAME}.crt").read_text(),
        bearings=Contacts.model_validate(known),
    )
    try:
        write_private(file, identity.model_dump_json(indent=2).encode())
    except OSError as error:
        raise UserError(f"cannot write {file}: {reason(error)}") from error
    keep_private(file)
    return identity.bearings.name, credentials.id


def import_identity(home: Path, file: Path, ask_passphrase: Callable[[], str]) -> tuple[str, str]:
    """Install an exported identity in an unused home, and return the member's name and ID.

    The file is first tried in a temporary folder, so that a damaged file leaves the home untouched.
    """
    identity, chain = _read(file)
    key = _unlocked(identity.key.encode(), file, ask_passphrase)
    with tempfile.TemporaryDirectory() as trial:
        try:
            _install(Path(trial), key, chain)
        except UserError as error:
            raise UserError(f"{file} is damaged: its key and certificates do not belong together") from error
    with locked(home):
        taken = [Credentials.exist(home, name) for name in (KEY_NAME, "supernode")]
        if any(taken) or ((home / STATE_FILE).exists() and not Remembered(home).get(NO_NETWORK)):
            raise UserError(f"{home} belongs to a node already; import into another --home")
        Remembered(home).set(**identity.bearings.model_dump(exclude_none=True))
        return identity.bearings.name, _install(home, key, chain).id


def _read(file: Path) -> tuple[Identity, list[bytes]]:
    try:
        with file.open("rb") as opened:
            identity = Identity.model_validate_json(opened.read(MAX_FILE_SIZE))
        chain = x509.load_pem_x509_certificates(identity.certificates.encode())
    except OSError as error:
        raise UserError(f"cannot read {file}: {reason(error)}") from error
    except ValueError as error:
        raise UserError(f"{file} is not from 'p2pnode identity export', or is damaged") from error
    return identity, [each.public_bytes(serialization.Encoding.DER) for each in chain]


def _unlocked(pem: bytes, file: Path, ask_passphrase: Callable[[], str]) -> bytes:
    if b"ENCRYPTED" not in pem:
        return pem
    try:
        key = serialization.load_pem_private_key(pem, ask_passphrase().encode())
    except (ValueError, TypeError) as error:
        raise UserError(f"that is not the passphrase of {file}") from error
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def _install(home: Path, key: bytes, chain: list[bytes]) -> Credentials:
    make_private_folder(home / "keys")
    write_private(home / "keys" / f"{KEY_NAME}.key", key)
    return Credentials.save(home, KEY_NAME, chain)
