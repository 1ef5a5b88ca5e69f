"""Every message type and route, tried by every kind of caller. A new one needs an entry here."""

import contextlib
import itertools
import json
import re
from typing import NamedTuple

import pytest

from p2pnode.settings import PeerSettings
from p2pnode.startup import open_node
from protocol import mesh, transfers
from protocol import messages as m
from protocol.federation import Greeting
from protocol.identity import FEDERATION_SERVICE, JOIN_SERVICE, MESH_SERVICE, PUSH_SERVICE, SUPERNODE_SERVICE
from protocol.transfers import Request
from tests.harness.control import control_of
from tests.harness.nodes import exchange, search, settings_from, ticket_for, until
from tests.harness.raw import HELLO, calling, frame, strangers, wire
from tests.protocol.samples import MESSAGES, TOKEN

ANYBODY = {"stranger", "foreigner", "banned", "member", "supernode"}
MEMBERS = {"member", "supernode"}
INTRODUCTION = mesh.Introduction(versions=[1], name="raw", addresses=[], epoch=TOKEN, uptime=0.0, dated=0.0)


class Door(NamedTuple):
    service: str
    greeting: list  # said before the message that is tried
    callers: set


DOORS = {
    "join": Door(JOIN_SERVICE, [], ANYBODY),
    "hello": Door(SUPERNODE_SERVICE, [], MEMBERS),
    "session": Door(SUPERNODE_SERVICE, [HELLO], MEMBERS),
    "greeting": Door(FEDERATION_SERVICE, [], {"supernode"}),
    "federation": Door(FEDERATION_SERVICE, [Greeting(versions=[1], now=0.0, progress=[])], {"supernode"}),
    "introduction": Door(MESH_SERVICE, [], MEMBERS),
    "neighbour": Door(MESH_SERVICE, [INTRODUCTION], MEMBERS),
    "visit": Door(MESH_SERVICE, [INTRODUCTION.model_copy(update={"visit": True})], MEMBERS),
}

# The doors at which each message is heard. The replies are for no caller to send.
HEARD_AT = {
    name: set(doors.split())
    for doors, names in {
        "join": "RootRequest Join JoinRequest",
        "hello": "Hello BulletinRequest",
        "session": """ShareUpdate PeersRequest RecordRequest TicketRequest Release Receipts Feedback Contended Push
                      ProbeRequest HostsRequest Inquiry Pacts PartnerRequest StandingsRequest""",
        "greeting": "Greeting",
        "federation": "Facts Errand Answer Bulletin",
        "introduction": "Introduction",
        "neighbour": "Proof RollCall Present OpinionRequest Opinion Retraction Recent",
        "visit": "Petition",
        "session visit": "Browse",
        "session neighbour": "Notify RecentRequest",
        "federation neighbour": "QueryHit",
        "session federation neighbour": "Ping Pong Query",
        "": """Ack Failure Welcome Root Admitted Listing Peers Refusal RecordUpdate Tickets Probe Promotion Progress
               Locate Locations PartnerGrant PartnerList Standings Consent Fetched Bye JoinChallenge
               JoinNonce JoinWaiting""",
    }.items()
    for name in names.split()
}

PUBLIC_ROUTES = {
    *("get /healthz", "get /metrics", "post /api/v1/codes/redeem", "get /api/v1/saved/{code}"),
    *("get /api/v1/streams/{code}/{name}", "head /api/v1/streams/{code}/{name}"),
}
TOKEN_ROUTES = {
    f"{method} /api/v1/{path}"
    for method, paths in {
        "get": """status standing standing/history doctor peers transfers downloads/{number} limits shares events
                  downloads/{number}/progress shares/skipped openapi.json supernode/status supernode/members
                  supernode/requests supernode/flows supernode/invites recent search/latest shares/rules media
                  downloads/{number}/media supernode/joins supernode/suggestion supernode/invites/supernodes""",
        "post": """desktop downloads/{number}/play downloads/{number}/show downloads/{number}/front
                   downloads/{number}/executable downloads/pause downloads/resume old-versions old-versions/clear
                   shares/cost shares/exclude shares/exclude/cost shares/include shares/rules/remove
                   search browse stop downloads downloads/clear downloads/{number}/pause downloads/{number}/resume
                   downloads/{number}/cancel downloads/{number}/files/{file}/link ratings limits shares codes
                   shares/remove/cost ratings/cost downloads/{number}/cancel/cost
                   shares/remove drives/forget shares/rescan supernode/ban supernode/unban supernode/exempt
                   supernode/unexempt supernode/evidence supernode/invites supernode/invites/{invite}/withdraw
                   supernode/promote supernode/revoke supernode/root/export supernode/root/import supernode/backup
                   supernode/stop search/more supernode/joins/admit supernode/joins/decline""",
    }.items()
    for path in paths.split()
}
TRANSFER_ROUTES = [
    "pieces",
    "map",
    "turn",
    "content",
    "receipt",
]  # for a ticket's holder alone, and in this order
_TURNED_AWAY = re.compile("out of order|banned|not that of a supernode|a (visitor|neighbour) sent")


@pytest.fixture
async def cast(nodes, tmp_path):
    """A provider on the mesh, each caller's TLS context, and the members' tickets for its file."""
    alice = await nodes.peer("alice", {"secret.txt": b"secret"}, "search.mode=mesh", "mesh.neighbours=12")
    contexts, tickets = {}, {}
    for role in ("banned", "member"):
        peer = await nodes.peer(role, None, "search.mode=supernode")
        contexts[role] = peer.credentials.client
        tickets[role] = await ticket_for(peer, (await search(peer, "secret"))[0].file)
        await nodes.stop(role)
    await nodes.supernode.set_banned(tickets["banned"][1].downloader, True)
    await until(lambda: tickets["banned"][1].downloader in alice.blocklist)
    contexts["supernode"] = (await nodes.add_supernode("second")).credentials.client
    await nodes.stop("second")
    contexts["stranger"], contexts["foreigner"], _ = strangers(tmp_path / "elsewhere", peer.credentials)
    return alice, contexts, tickets


async def is_heard(address, context, door, message):
    """A message that is heard may still be found forged, or fail. It is followed by one that nobody may send."""
    try:
        async with calling(address, context, door.service) as caller:
            caller.writer.write(wire(*door.greeting, message) + frame(m.Root.type_code, b"", 1 << 30))
            replies = []
            while reply := await caller.next_message():
                replies.append(reply)
    except ConnectionError:
        return False
    return bool(replies) and not any(
        isinstance(reply, m.Bye)
        and ((reply.code == "closing" and len(replies) == 1) or _TURNED_AWAY.search(reply.reason))
        for reply in replies
    )


@pytest.mark.parametrize("name", DOORS)
async def test_messages(nodes, cast, name):
    (alice, contexts, _), door = cast, DOORS[name]
    assert {kind.__name__ for kind in m.MESSAGE_TYPES.values()} == set(HEARD_AT)
    address = (
        alice.resources.listener.address if door.service == MESH_SERVICE else nodes.supernode.addresses[0]
    )
    heard = {
        (role, type(message).__name__)
        for role in ANYBODY
        for message in MESSAGES
        if not isinstance(message, m.Bye) and await is_heard(address, contexts[role], door, message)
    }
    assert heard == {
        (role, kind) for role in door.callers for kind, doors in HEARD_AT.items() if name in doors
    }


async def test_transfer_routes(cast):
    alice, contexts, tickets = cast
    assert set(TRANSFER_ROUTES) == set(transfers._METHODS)
    for part in TRANSFER_ROUTES:
        statuses = {}
        for role, context in contexts.items():
            signed, ticket = tickets.get(role, tickets["member"])
            try:
                statuses[role], _ = await exchange(context, alice, Request(ticket.file, part, signed))
            except OSError:
                statuses[role] = None
        assert statuses == {
            "stranger": None,
            "foreigner": None,
            "banned": None,
            "supernode": 401,
            "member": 200,
        }


async def test_a_call_back_that_nobody_asked_for_is_dropped(cast):
    alice, contexts, _ = cast
    for context in contexts.values():
        with contextlib.suppress(ConnectionError):
            async with calling(alice.resources.listener.address, context, PUSH_SERVICE) as caller:
                assert await caller.next_message() is None


async def test_control_routes_want_this_nodes_token_whoever_calls(nodes, cast, tmp_path):
    async with open_node(tmp_path / "foreigner", settings_from(PeerSettings)):
        homes = [tmp_path / name for name in ("foreigner", "banned", "member", "second")]
        tokens = ["", *(json.loads((home / "remembered.json").read_text())["token"] for home in homes)]
    for home in (tmp_path / "alice", tmp_path / "supernode"):
        async with control_of(home) as control:
            routes = {
                f"{method} {path}"
                for path, methods in control.document["paths"].items()
                for method in methods
            }
            assert routes <= PUBLIC_ROUTES | TOKEN_ROUTES
            assert home.name == "supernode" or routes == PUBLIC_ROUTES | TOKEN_ROUTES
            for route, token in itertools.product(routes, tokens):
                method, path = re.sub("{.*?}", "1", route).split()
                async with control.raw(
                    method, path, headers={"Authorization": f"Bearer {token}"}
                ) as response:
                    assert (response.status == 401) == (route in TOKEN_ROUTES), route
