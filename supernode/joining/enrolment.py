"""Gets this supernode's certificate: from its home folder, by founding a network, or by joining one."""

from pathlib import Path
from typing import NamedTuple

from nodekit.config.settings import host_name
from nodekit.errors import UserError
from nodekit.net.credentials import Credentials
from nodekit.net.discovery import Discovery
from nodekit.net.joining import join
from nodekit.storage.home import Remembered, make_private_folder
from protocol.addresses import Address
from protocol.invites import Invite
from protocol.limits import MAX_ADDRESSES
from protocol.messages import Contact
from supernode.joining.invites import KEY_NAME, found_network
from supernode.ledger.ledger import LEDGER_FILE


class Enrolment(NamedTuple):
    credentials: Credentials
    supernodes: list[Contact]  # the supernodes that existed when this one joined; empty for the founder
    default_name: str  # the network's name, if the settings give none
    founded: bool  # whether this start founded the network


async def enrol(
    home: Path, invite: Invite | None, listening: Address, discovery: Discovery, name: str | None = None
) -> Enrolment:
    make_private_folder(home / "keys")
    remembered, is_new = Remembered(home / "keys"), not Credentials.exist(home, KEY_NAME)
    if is_new and (home / LEDGER_FILE).exists():
        raise UserError(f"{home} has a ledger but no certificate; restore its keys folder from a backup")
    if not is_new:
        credentials = Credentials(home, KEY_NAME)
    elif invite is None:
        remembered.set(supernodes=[])
        credentials = found_network(home)
    else:
        joined = await join(invite, Credentials.key_for(home, KEY_NAME), host_name(), listening, discovery)
        sponsor, *others = joined.supernodes
        addresses = list(dict.fromkeys([str(joined.address), *sponsor.addresses]))[:MAX_ADDRESSES]
        remembered.set(
            supernodes=[each.model_dump() for each in (Contact(id=sponsor.id, addresses=addresses), *others)]
        )
        credentials = Credentials.save(home, KEY_NAME, joined.chain)
    if invite and invite.network != credentials.network.id:
        raise UserError(f"{home} belongs to another network; join this one with another --home")
    supernodes = [Contact.model_validate(each) for each in remembered.get("supernodes", ())]
    return Enrolment(credentials, supernodes, name or host_name(), founded=is_new and invite is None)
