"""Simulates a mesh in which queries are flooded hop by hop, and downloads occupy providers' upload slots."""

from collections import deque
from functools import partial
from itertools import count

from fairness.monitoring import MonitorRules, make_monitor
from fairness.monitoring.lasting import FULL_PROOF
from protocol.connection import Envelope
from protocol.frames import GUID_SIZE
from protocol.mesh import Retraction
from protocol.messages import Notify, Query, QueryHit
from protocol.router import MAX_NEIGHBOURS
from protocol.routing import MAX_TTL
from testbed.plan import stream
from testbed.sim.clock import Clock
from testbed.studies.mesh_peer import MeshPeer, Post
from testbed.studies.mesh_setup import Evasion, Files, Population, Workload, cast, grid_links

# A router never reads a message's content, so one instance of each type is enough.
_QUERY, _HIT, _NOTIFY = Query(text=""), QueryHit(results=[]), Notify(ticket=bytes(GUID_SIZE))
_RETRACTION = Retraction(provider="a" * 32)
_NEW_LINKS = 4


class MeshNetwork:
    def __init__(
        self,
        population: Population,
        files: Files,
        workload: Workload,
        evasion: Evasion,
        rules: MonitorRules,
        seed: int,
    ) -> None:
        self.clock = Clock()
        self.peers: dict[str, MeshPeer] = {}
        self._files, self._workload, self._evasion = files, workload, evasion
        self._shows_proof = rules.policy == "default"
        self._post: Post = deque()
        self._guids = count()
        self._choices, self._moves = stream(seed, "choices"), stream(seed, "moves")
        evaders = stream(seed, "evaders")
        for role in cast(population, files, stream(seed, "roles")):
            if role.rides and evaders.random() < evasion.share:
                role.tactic = evasion.tactic
            lax = role.tactic == "no_cooperation"
            monitor = make_monitor(rules.model_copy(update={"policy": "none"}) if lax else rules)
            self.peers[role.name] = MeshPeer(role, monitor, self._post)
        self._everyone = list(self.peers.values())
        for one, other in grid_links(population.side):
            self._link(self._everyone[one], self._everyone[other])
        self._wishes = {name: stream(seed, "wishes", name) for name in self.peers}
        for peer in self._everyone:
            self._ask_later(peer)
            self._evade(peer)

    def _link(self, one: MeshPeer, other: MeshPeer) -> None:
        for near, far in (one, other), (other, one):
            near.router.link(far.role.name)
            if far.witnesses:
                self._show_proof(far, near)

    def _show_proof(self, provider: MeshPeer, neighbour: MeshPeer) -> None:
        neighbour.monitor.proved(provider.role.name, provider.witnesses)
        provider.tally.messages += self._shows_proof

    def _evade(self, peer: MeshPeer) -> None:
        evasion, files = self._evasion, self._files.count
        match peer.role.tactic:
            case "fake_hits" | "fake_files":
                peer.claimed = set(self._moves.sample(range(files), round(evasion.claims * files)))
            case "more_neighbours":
                self._link_at_random(peer, evasion.neighbours)
            case "new_neighbours":
                self.clock.after(self._moves.uniform(0, evasion.period), partial(self._move, peer))

    def _link_at_random(self, peer: MeshPeer, wanted: int) -> None:
        for other in self._moves.sample(self._everyone, min(2 * wanted, len(self._everyone))):
            is_stranger = other is not peer and other.role.name not in peer.router.neighbours
            if is_stranger and len(peer.router.neighbours) < wanted:
                self._link(peer, other)

    def _move(self, peer: MeshPeer) -> None:
        for neighbour in list(peer.router.neighbours):
            peer.router.unlink(neighbour)
            self.peers[neighbour].router.unlink(peer.role.name)
        self._link_at_random(peer, _NEW_LINKS)
        self.clock.after(self._evasion.period, partial(self._move, peer))

    def _find_way_out(self, peer: MeshPeer) -> None:
        """Link the peer to one of its neighbours' neighbours, which a real peer learns of from Pong
        messages.
        """
        own = peer.router.neighbours
        named = {name for neighbour in own for name in self.peers[neighbour].router.neighbours}
        if len(own) < MAX_NEIGHBOURS and (strangers := sorted(named - {peer.role.name, *own})):
            self._link(peer, self.peers[self._moves.choice(strangers)])

    def _ask_later(self, peer: MeshPeer) -> None:
        rate = (2 if peer.role.kind == "consumer" else 1) / self._workload.interval
        self.clock.after(self._wishes[peer.role.name].expovariate(rate), partial(self._ask, peer))

    def _ask(self, peer: MeshPeer) -> None:
        file = self._wishes[peer.role.name].randrange(self._files.count)
        self._ask_later(peer)
        if peer.monitor.needs_another_link():
            self._find_way_out(peer)
        if file in peer.role.files:
            return
        peer.tally.queries += 1
        guid, skipped = self._new_guid(), int(peer.role.tactic == "hidden_origin")
        peer.router.begin(Envelope(guid, _QUERY, MAX_TTL - skipped, skipped), self.clock.now, is_query=True)
        providers = [each for each in self._flood(peer, file) if self._return_hit(peer, each, guid)]
        self._choices.shuffle(providers)
        if providers and not self._download(peer, providers, file, guid):
            peer.tally.unsuccessful += 1

    def _flood(self, asker: MeshPeer, file: int) -> list[MeshPeer]:
        """Deliver a query until no copy is left to forward, and return the peers that will answer it."""
        post, peers, origin, now = self._post, self.peers, asker.role.name, self.clock.now
        answering, messages = [], 0
        while post:
            sender, receivers, envelope = post.popleft()
            messages += len(receivers)
            spent = Envelope(
                envelope.guid, _QUERY, 1, envelope.hops
            )  # a dropper treats the TTL as used up, and so forwards nothing
            for receiver in receivers:
                peer = peers[receiver]
                is_new = peer.router.query(sender, envelope if peer.relays else spent, origin, now)
                if is_new and (file in peer.role.files or file in peer.claimed):
                    answering.append(peer)
        asker.tally.messages += messages
        return answering

    def _return_hit(self, asker: MeshPeer, provider: MeshPeer, guid: bytes) -> bool:
        now, arrived = self.clock.now, False
        provider.router.reply(Envelope(guid, _HIT, MAX_TTL), now)
        while self._post:
            sender, (receiver,), envelope = self._post.popleft()
            asker.tally.messages += 1
            arrived = self.peers[receiver].router.answer(
                sender, envelope, provider.role.name, now, is_hit=True
            )
        return arrived

    def _notify(self, asker: MeshPeer, provider: MeshPeer, guid: bytes) -> None:
        about = asker.role.name, provider.role.name, self.clock.now
        asker.router.notify(None, Envelope(guid, _NOTIFY, MAX_TTL), *about)
        while self._post:
            sender, (receiver,), envelope = self._post.popleft()
            asker.tally.messages += 1
            self.peers[receiver].router.notify(sender, envelope, *about)

    def _retract(self, asker: MeshPeer, provider: MeshPeer) -> None:
        if not self._shows_proof:
            return
        origin, now = asker.role.name, self.clock.now
        asker.router.begin(Envelope(self._new_guid(), _RETRACTION, MAX_TTL), now, is_query=False)
        while self._post:
            sender, receivers, envelope = self._post.popleft()
            asker.tally.messages += len(receivers)
            for peer in map(self.peers.__getitem__, receivers):
                if peer.router.request(
                    sender, envelope if peer.relays else envelope._replace(ttl=1), origin, now
                ):
                    peer.monitor.disowned(provider.role.name, origin)

    def _new_guid(self) -> bytes:
        return next(self._guids).to_bytes(GUID_SIZE)

    def _download(self, asker: MeshPeer, providers: list[MeshPeer], file: int, guid: bytes) -> bool:
        for provider in providers[: self._workload.attempts]:
            if file not in provider.role.files:
                if provider.role.tactic == "fake_files":
                    # The fake matches its own hashes, so the downloader signs receipts before it notices.
                    self._sign_for(asker, provider)
                    self._retract(asker, provider)
                self._notify(asker, provider, guid)
            elif provider.uploading < self._workload.slots:
                provider.uploading += 1
                self._sign_for(asker, provider)
                self.clock.after(self._workload.download, partial(self._finish, asker, provider, file))
                return True
        return False

    def _sign_for(self, asker: MeshPeer, provider: MeshPeer) -> None:
        """Make the downloader a witness to the provider's uploads, unless the provider has enough witnesses.

        This happens when a download starts, because the first receipt is signed after the first piece.
        """
        if asker.role.name not in provider.witnesses and len(provider.witnesses) < FULL_PROOF:
            provider.witnesses.append(asker.role.name)
            for neighbour in provider.router.neighbours:
                self._show_proof(provider, self.peers[neighbour])

    def _finish(self, asker: MeshPeer, provider: MeshPeer, file: int) -> None:
        provider.uploading -= 1
        provider.tally.uploads += 1
        asker.tally.downloads += 1
        if not asker.role.rides:
            asker.role.files.add(file)
