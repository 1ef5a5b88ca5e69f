"""Strangers ask to join, and the operator answers."""

import asyncio
import secrets
from itertools import count

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from nodekit.errors import UserError
from nodekit.net import asking
from nodekit.net.credentials import client_context
from nodekit.net.joining import call_to_join, find_root, open_invite, request_certificate
from nodekit.net.link import ByeError
from protocol import messages as m
from protocol.addresses import Address
from protocol.identity import Network, key_id, signing_request
from protocol.join_words import WORDS, commitment_to, join_words
from supernode.joining import requests
from tests.harness.control import control_of
from tests.harness.nodes import until


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(asking, "_POLL", 0.05)


class Stranger:
    def __init__(self, supernode, host="127.0.0.2", name="attic"):
        self.key, self.at, self.source = (
            Ed25519PrivateKey.generate(),
            supernode.addresses[0],
            Address(host, 0),
        )
        self.id, self.network = key_id(self.key.public_key()), Network(supernode.credentials.network.root)
        self.request = asking.Asking(self.at, self.source, self.network, self.key, name)

    async def certificate(self, **how):
        invite = open_invite(self.network.id, [self.at])
        return await request_certificate(self.at, self.source, self.network, invite, self.key, "attic", **how)


def test_the_words_are_pinned_and_depend_on_every_input():
    assert len(set(WORDS)) == 256
    inputs = ["a" * 32, "b" * 32, bytes(16), bytes(16)]
    assert join_words(*inputs) == "arrow coconut fence badger"
    others = ["c" * 32, "c" * 32, b"\1" * 16, b"\1" * 16]
    assert len({join_words(*inputs[:place], others[place], *inputs[place + 1 :]) for place in range(4)}) == 4


async def test_only_the_admitted_key_gets_in_and_it_has_its_own_allowance(nodes):
    supernode = await nodes.start_supernode()
    real, namesake, neighbour = (Stranger(supernode) for _ in range(3))
    words = [await each.request.ask() for each in (real, namesake, neighbour)]
    with pytest.raises(UserError, match="looks like the words"):
        await Stranger(supernode, "127.0.0.3", words[0].title()).request.ask()
    async with control_of(nodes.folder / "supernode") as api:
        listed = await api.get("/supernode/joins")
        assert [(each["id"], each["words"], each["namesake"]) for each in listed] == [
            (each.id, said, True) for each, said in zip((real, namesake, neighbour), words, strict=True)
        ]
        assert not supernode.ledger.members
        for how in ({"asked": True}, {}):
            with pytest.raises(ByeError):
                await real.certificate(**how)

        await api.post("/supernode/joins/admit", 409, request="attic")
        await api.post("/supernode/joins/admit", request=words[0].upper())
        await api.post("/supernode/joins/decline", request=namesake.id[:8])
        await api.post("/supernode/joins/admit", 409, request=words[1])
        await api.post("/supernode/joins/admit", request=neighbour.id)
        assert not await api.get("/supernode/joins")
    assert (await real.request.answer()).chain
    with pytest.raises(UserError, match="declined"):
        await namesake.request.answer()
    assert list(supernode.ledger.community.members.household(real.id)) == [real.id]


async def test_a_joiner_cannot_change_its_nonce_after_seeing_the_supernodes(nodes):
    stranger = Stranger(supernode := await nodes.start_supernode())
    async with await call_to_join(
        stranger.at, stranger.source, client_context(stranger.network.root)
    ) as link:
        commitment = commitment_to(secrets.token_bytes(16))
        link.send(m.JoinRequest(name="attic", request=signing_request(stranger.key), commitment=commitment))
        assert isinstance((await link.receive()).message, m.JoinChallenge)
        link.send(m.JoinNonce(nonce=bytes(16)))
        with pytest.raises(ByeError, match="committed"):
            await link.receive()
    assert not supernode.join_requests.waiting()


async def test_requests_are_limited_in_number_and_rate_and_expire(nodes):
    supernode = await nodes.start_supernode(clock=lambda: nodes.now)

    async def taken(hosts):
        for number, host in enumerate(hosts):
            try:
                await Stranger(supernode, host).request.ask()
            except UserError as error:
                assert "too many" in str(error)  # noqa: PT017
                return number
        return None

    first = Stranger(supernode)
    await first.request.ask()
    assert await taken("127.0.0.2" for _ in count()) == requests.SLOTS_PER_ADDRESS - 1
    assert await taken(f"127.0.1.{n}" for n in count(1)) == requests.SLOTS - requests.SLOTS_PER_ADDRESS
    nodes.now += requests.LIFETIME
    with pytest.raises(UserError, match="expired"):
        await first.request.answer()
    assert await taken("127.0.0.2" for _ in count()) == 2  # the rest of this address's six tries
    assert len(supernode.ledger.applicants) == requests.SLOTS


async def test_a_request_that_is_given_up_frees_its_place_and_no_other(nodes):
    supernode = await nodes.start_supernode()
    patient = Stranger(supernode)
    await patient.request.ask()
    for _ in range(requests.SLOTS_PER_ADDRESS + 1):
        await (hasty := Stranger(supernode)).request.ask()
        await hasty.request.withdraw()
    async with control_of(nodes.folder / "supernode") as api:
        assert [(each["id"], each["namesake"]) for each in await api.get("/supernode/joins")] == [
            (patient.id, False)
        ]


async def test_requests_can_be_turned_off(nodes):
    stranger = Stranger(await nodes.start_supernode("join_requests=false"))
    _, root = await find_root([stranger.at], stranger.source, None)
    assert (root.admission, root.network_name) == ("invite", None)
    with pytest.raises(UserError, match="takes no requests"):
        await stranger.request.ask()


async def test_a_request_is_answered_at_any_supernode_and_outlasts_a_restart(nodes):
    await nodes.start_supernode()
    second = await nodes.add_supernode("second")
    stranger = Stranger(second)
    words = await stranger.request.ask()
    answer = asyncio.ensure_future(stranger.request.answer())
    await until(nodes.supernode.join_requests.waiting)
    await nodes.stop("second")
    await nodes.add_supernode("second")
    async with control_of(nodes.folder / "supernode") as api:
        await api.post("/supernode/joins/admit", request=words)
    assert (await answer).chain


async def test_an_invite_for_a_supernode_can_be_withdrawn_until_it_is_used(nodes, monkeypatch):
    supernode = await nodes.start_supernode()
    await nodes.add_supernode("second")
    unused = supernode.invite_supernode()
    async with control_of(nodes.folder / "supernode") as api:
        fresh, used = await api.get("/supernode/invites/supernodes")
        assert (
            "supernode revoke" in (await api.post(f"/supernode/invites/{used['id']}/withdraw", 409))["error"]
        )
        await api.post(f"/supernode/invites/{fresh['id'][:8]}/withdraw")
        assert [each["state"] for each in await api.get("/supernode/invites/supernodes")] == [
            "withdrawn",
            "used up",
        ]
    monkeypatch.setattr(supernode, "invite_supernode", lambda: unused)
    with pytest.raises(UserError, match="withdrawn"):
        await nodes.add_supernode("third")


async def test_the_member_that_is_online_most_is_suggested_as_a_second_supernode(nodes):
    await nodes.peer("unwilling", None, "promotion=false")
    await nodes.peer("laptop")
    async with control_of(nodes.folder / "supernode") as api:
        assert await api.get("/supernode/suggestion") == {"member": None}
        await nodes.peer("nas")
        await nodes.stop("laptop")
        await nodes.peer("laptop")
        suggested = (await api.get("/supernode/suggestion"))["member"]
        assert suggested["name"] == "nas"
        await api.post("/supernode/promote", member=suggested["id"])
        assert await api.get("/supernode/suggestion") == {"member": None}
