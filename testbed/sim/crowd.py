"""Simulates a flash crowd, in which many members download one file at once.

The simulation works piece by piece, with the daemons' real upload schedulers and piece picker. A provider
sends one piece at a time, as a daemon does under an upload limit. Links have no delay, and piece maps and
standings are always up to date, so real crowds are somewhat slower.
"""

from dataclasses import dataclass
from functools import partial
from random import Random
from statistics import fmean
from typing import Literal, NamedTuple

from fairness import Record
from fairness.scheduling import SCHEDULERS
from fairness.scheduling.by_standing import giving_ratio
from p2pnode.transfer.picker import Picker
from protocol.files import PIECE_SIZE
from testbed.sim.clock import Clock

DOWNLOADERS, PIECES = 20, 64
_PARTNERS = 6  # partners that each downloader chooses; others may also choose it
_PIECE_TIME = 1.0  # seconds to send one piece at a contributor's upload limit
_NEW_KEY_EVERY = 4  # pieces that a whitewasher downloads before it takes a new identity


class Crowd(NamedTuple):
    """Says how many of the downloaders are free riders, and how those behave."""

    riders: int
    upload: float = 0.0  # a free rider's upload limit, as a fraction of a contributor's
    trick: Literal["", "large view", "whitewash", "pump"] = ""


CROWDS = {
    "crowd-riders": Crowd(5),
    "crowd-half-riders": Crowd(10),
    "crowd-misers": Crowd(5, upload=0.2),
    "crowd-large-view": Crowd(5, trick="large view"),
    "crowd-whitewash": Crowd(5, trick="whitewash"),
    "crowd-pump": Crowd(5, trick="pump"),
}


def lower_bound(size: float, source_limit: float, all_limits: float, downloaders: int) -> float:
    """Return the shortest time in which all downloaders could get the file.

    The source must send every byte at least once, and all uploaders together must send one copy for each
    downloader. `all_limits` is the sum of all upload limits, including the source's.
    """
    return max(size / source_limit, downloaders * size / all_limits)


@dataclass(frozen=True)
class CrowdResult:
    """The finishing times of a crowd, as multiples of `lower_bound`, and the copies that the source sent."""

    contributors: float  # the contributors' mean finishing time
    riders: float
    last: float
    source_copies: float


class _Peer:
    def __init__(self, name: str, upload: float, scheduler: str, rng: Random, *, whole: bool = False) -> None:
        self.name, self.upload, self.record = name, upload, Record()
        self.picker = Picker(PIECES * PIECE_SIZE, range(PIECES) if whole else (), rng)
        self.scheduler = SCHEDULERS[scheduler](rng)
        self.source = name.encode()
        self.customers: dict[_Peer, float] = {}  # the time at which each began to wait for a piece
        self.sent = 0  # a bitmap of the pieces that this peer has sent
        self.busy = False
        self.finished = 0.0


class _Run:
    def __init__(self, crowd: Crowd, scheduler: str, seed: int) -> None:
        self._crowd, self._clock, rng = crowd, Clock(), Random(seed)
        self._source = _Peer("source", 1.0, scheduler, rng, whole=True)
        self._riders = [_Peer(f"r{n}", crowd.upload, scheduler, rng) for n in range(crowd.riders)]
        self._givers = [_Peer(f"c{n}", 1.0, scheduler, rng) for n in range(DOWNLOADERS - crowd.riders)]
        self._downloaders = rng.sample(self._riders + self._givers, DOWNLOADERS)
        for peer in self._downloaders:
            trick = crowd.trick if peer in self._riders else ""
            others = [other for other in self._downloaders if other.upload and other is not peer]
            self._source.customers[peer] = 0.0
            for partner in others if trick == "large view" else rng.sample(others, _PARTNERS):
                partner.customers[peer] = 0.0
                if peer.upload:
                    peer.customers[partner] = 0.0
            if trick == "pump":
                peer.record.good_uploads = 1 << 40
        for peer in self._downloaders:
            self._announce(peer)

    def result(self) -> CrowdResult:
        self._serve()
        while self._clock.step():
            self._serve()
        limits = 1 + sum(peer.upload for peer in self._downloaders)
        bound = lower_bound(PIECES * _PIECE_TIME, 1, limits, DOWNLOADERS)
        return CrowdResult(
            contributors=fmean(peer.finished for peer in self._givers) / bound,
            riders=fmean(peer.finished for peer in self._riders) / bound,
            last=max(peer.finished for peer in self._downloaders) / bound,
            source_copies=self._source.record.good_uploads / (PIECES * PIECE_SIZE),
        )

    def _announce(self, peer: _Peer) -> None:
        for customer in peer.customers:
            customer.picker.holds(peer.source, peer.picker.have)

    def _serve(self) -> None:
        for provider in (self._source, *self._downloaders):
            if not provider.busy:
                self._serve_from(provider, self._clock.now)

    def _serve_from(self, provider: _Peer, now: float) -> None:
        asking = {}
        for customer in provider.customers:
            if customer.picker.has_work_for(provider.source, now):
                asking[customer.name] = customer
            else:
                provider.customers[customer] = now
        if not asking:
            return
        scheduler = provider.scheduler
        if scheduler.uses_standing:
            scheduler.standings = {name: giving_ratio(peer.record) for name, peer in asking.items()}
        chosen = asking[
            scheduler.next({name: provider.customers[peer] for name, peer in asking.items()}, now)
        ]
        (index,) = chosen.picker.claim(provider.source, 1, now, ~provider.sent)
        scheduler.dealings.add(chosen.name, now, sent=PIECE_SIZE)
        provider.sent |= 1 << index
        provider.busy, provider.customers[chosen] = True, now
        self._clock.after(_PIECE_TIME / provider.upload, partial(self._deliver, provider, chosen, index))

    def _deliver(self, provider: _Peer, customer: _Peer, index: int) -> None:
        provider.busy, size = False, customer.picker.arrived(index)
        provider.record.good_uploads += size
        customer.record.good_downloads += size
        customer.scheduler.dealings.add(provider.name, self._clock.now, received=size)
        self._announce(customer)
        if size and customer.picker.complete:
            customer.finished = self._clock.now
        washes = self._crowd.trick == "whitewash" and customer in self._riders
        if washes and customer.record.downloaded >= _NEW_KEY_EVERY * PIECE_SIZE:
            customer.name, customer.record = f"{customer.name}'", Record()


def simulate_crowd(crowd: Crowd, scheduler: str, seed: int) -> CrowdResult:
    return _Run(crowd, scheduler, seed).result()
