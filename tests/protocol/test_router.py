from collections import deque
from itertools import pairwise

import pytest

from fairness.monitoring import MonitorRules, make_monitor
from protocol import messages as m
from protocol.connection import Envelope
from protocol.errors import RevokedError, ViolationError
from protocol.identity import Network, certify, key_id
from protocol.permits import Permit
from protocol.permits import Testimony as Statement
from protocol.records import Receipt
from protocol.router import Router
from protocol.routing import MAX_TTL
from protocol.seals import Passport, Seals
from tests.protocol.samples import MEMBER, NETWORK, PASSPORT, PERMIT, SUPERNODE, TOKEN, WHO

QUERY = Envelope(TOKEN, m.Query(text="a"), MAX_TTL)
HIT = Envelope(TOKEN, m.QueryHit(results=[]), MAX_TTL)
NOTIFY = Envelope(TOKEN, m.Notify(ticket=TOKEN), MAX_TTL)


class Wires:
    """Routers named by letters, joined along each of `paths`."""

    def __init__(self, *paths, policy="none"):
        self.post, self.monitors, self.routers = deque(), {}, {}
        for name in sorted(set("".join(paths))):
            self.monitors[name] = make_monitor(MonitorRules(policy=policy))
            self.routers[name] = Router(name, self.monitors[name], self._sender(name))
        for one, other in (pair for path in paths for pair in pairwise(path)):
            self.routers[one].link(other)
            self.routers[other].link(one)

    def _sender(self, name):
        return lambda receivers, envelope: self.post.extend((name, each, envelope) for each in receivers)

    def deliver(self, handle):
        """Returns who was sent something, and who took it as meant for itself."""
        reached = taken = ""
        while self.post:
            sender, receiver, envelope = self.post.popleft()
            reached += receiver
            taken += receiver if handle(self.routers[receiver], sender, envelope) else ""
        return reached, taken

    def ask(self, origin, query=QUERY):
        self.routers[origin].begin(query, 0, is_query=True)
        return self.deliver(lambda router, sender, envelope: router.query(sender, envelope, origin, 0))

    def answer(self, provider):
        self.routers[provider].reply(HIT, 0)
        return self.deliver(lambda router, sender, hit: router.answer(sender, hit, provider, 0, is_hit=True))

    def notify(self, accuser, provider):
        self.routers[accuser].notify(None, NOTIFY, accuser, provider, 0)
        return self.deliver(lambda router, sender, each: router.notify(sender, each, accuser, provider, 0))[0]


@pytest.mark.parametrize("ttl", [MAX_TTL, 255])
def test_a_query_goes_seven_hops_whatever_it_asks_for(ttl):
    assert Wires("abcdefghijk").ask("a", QUERY._replace(ttl=ttl))[1] == "bcdefgh"


def test_a_hit_returns_from_the_last_hop_and_notify_gets_there():
    wires = Wires("abcdefgh")
    wires.ask("a")
    assert wires.answer("h") == ("gfedcba", "a")
    assert wires.notify("a", "h") == "bcdefg"
    assert wires.monitors["g"].neighbours["h"].notifies == 1


def test_duplicates_are_counted_and_go_no_further():
    wires = Wires("abca", "cd")
    assert wires.ask("a") == ("bccbd", "bcd")
    assert wires.monitors["b"].neighbours["c"].queries_routed == 1


def test_the_five_counters():
    wires = Wires("abcd", "be")
    wires.ask("a")
    for provider in "cdec":
        wires.answer(provider)
    seen = wires.monitors["b"].neighbours
    assert (seen["c"].queries_sent, seen["c"].hits, seen["c"].hits_routed) == (1, 1, 1)
    assert (seen["a"].satisfied, seen["a"].queries_routed) == (1, 0)
    assert wires.monitors["c"].neighbours["b"].satisfied == 0


def test_ttl4_leaves_three_hops():
    wires = Wires("abcdefgh", policy="ttl4")
    wires.monitors["b"].neighbours["a"].queries_sent = 100
    assert wires.ask("a")[1] == "bcde"


def test_unasked_hits_and_other_members_notify_go_nowhere():
    wires = Wires("abcd")
    assert not wires.routers["b"].answer("c", HIT, "c", 0, is_hit=True)
    assert wires.monitors["b"].neighbours["c"].hits == 0
    wires.ask("a")
    assert wires.notify("a", "d") == ""
    wires.answer("d")
    assert wires.notify("b", "d") == ""
    assert [wires.notify("a", "d") for _ in range(2)] == ["bc", ""]


def test_a_hit_is_lost_with_its_link():
    wires = Wires("abc")
    wires.ask("a")
    wires.routers["b"].unlink("a")
    assert wires.answer("c") == ("b", "")


def test_a_seal_names_a_member_of_this_network_and_covers_the_guid():
    seals, query = Seals(network := Network(NETWORK.root)), m.Query(text="a")
    seal = seals.make(MEMBER, PASSPORT, query.content(TOKEN))
    assert seals.author(seal, query.model_copy(update={"seal": seal}).content(TOKEN)) == WHO
    self_made = certify(MEMBER.public_key(), "member", MEMBER)
    forgeries = [Passport(certificate=self_made, issuer=issuer) for issuer in (self_made, PASSPORT.issuer)]
    for passport in forgeries:
        with pytest.raises(ViolationError, match="this network"):
            seals.holder(passport)
    with pytest.raises(ViolationError):
        seals.author(seal, query.content(bytes(16)))
    network.revoked.add(key_id(SUPERNODE.public_key()))
    with pytest.raises(RevokedError):
        seals.author(seal, query.content(TOKEN))


def test_a_testimony_proves_bytes_from_its_own_provider_alone():
    def witness(provider=PERMIT.provider, ticket=PERMIT.id, received=1, permit: Permit = PERMIT):
        receipt = Receipt(ticket=ticket, received=received).sign(NETWORK, MEMBER)
        key = MEMBER.public_key().public_bytes_raw()
        statement = Statement(ticket=permit.sign(NETWORK, MEMBER), receipt=receipt, key=key)
        return statement.witness(Seals(NETWORK), NETWORK, provider)

    assert witness() == WHO
    renamed = PERMIT.model_copy(update={"provider": "b" * 32})
    for wrong in (
        {"provider": "b" * 32},
        {"ticket": TOKEN},
        {"received": 0},
        {"provider": "b" * 32, "permit": renamed},
        {"permit": PERMIT.model_copy(update={"preview": False})},
    ):
        with pytest.raises(ViolationError):
            witness(**wrong)
