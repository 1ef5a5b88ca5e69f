"""Moves files piece by piece, for scenarios in which a member's uploads share its bandwidth.

A provider sends one piece at a time, to the downloader that has waited longest. Downloaders of one file pass its
pieces on to each other, rarest first. Download speed has no limit, and links have no delay.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from fairness import Transfer
from testbed.plan import File, stream

if TYPE_CHECKING:
    from testbed.sim.peer import SimulatedPeer
    from testbed.sim.simulation import Simulation

PIECES = 64  # in every file, whatever its size


@dataclass(eq=False)
class _Fetch:
    """One member's download of one file, from any number of providers."""

    file: File
    peer: SimulatedPeer
    first: SimulatedPeer  # the provider that ranked best, which the metrics count as the file's provider
    transfers: dict[SimulatedPeer, Transfer]
    have: set[int] = field(default_factory=set)
    unclaimed: set[int] = field(default_factory=lambda: set(range(PIECES)))
    turns: dict[SimulatedPeer, float] = field(default_factory=dict)  # when each provider last sent it a piece


class Uplinks:
    def __init__(self, simulation: Simulation, rate: int) -> None:
        self._simulation = simulation
        self._clock = simulation.clock
        self._rate = rate
        self._rng = stream(simulation.plan.seed, "pieces")
        self._fetches: list[_Fetch] = []
        self._busy: set[SimulatedPeer] = set()

    def start(self, peer: SimulatedPeer, file: File, transfer: Transfer) -> None:
        provider = self._simulation.peers[transfer.provider]
        self._fetches.append(_Fetch(file, peer, provider, {provider: transfer}))
        self._serve()

    def _serve(self) -> None:
        for provider in dict.fromkeys(self._simulation.peers.values()):
            if provider not in self._busy:
                self._serve_from(provider)

    def _serve_from(self, provider: SimulatedPeer) -> None:
        passing_on = provider.member.sharing > 0
        parts = {each.file: each.have for each in self._fetches if each.peer is provider and passing_on}
        asking = {
            fetch: pieces
            for fetch in self._fetches
            if (
                pieces := fetch.unclaimed
                if provider is fetch.first or provider.member.advertises(fetch.file.name)
                else fetch.unclaimed & parts.get(fetch.file, set())
            )
        }
        if not asking:
            return
        fetch = min(asking, key=lambda each: each.turns.get(provider, -1.0))
        rivals = [each for each in self._fetches if each.file == fetch.file]
        piece = min(
            sorted(asking[fetch]),
            key=lambda index: (sum(index not in each.unclaimed for each in rivals), self._rng.random()),
        )
        if provider not in fetch.transfers:
            fetch.transfers[provider] = fetch.peer.ticket(fetch.file, provider.name)
            fetch.transfers[provider].partial = fetch.file in parts
        if any(each.peer is not fetch.peer for each in asking):
            self._simulation.community.contended(fetch.transfers[provider], self._clock.now)
        fetch.unclaimed.remove(piece)
        fetch.turns[provider] = self._clock.now
        self._busy.add(provider)
        size = fetch.file.size * (piece + 1) // PIECES - fetch.file.size * piece // PIECES
        self._clock.after(size / self._rate, partial(self._deliver, provider, fetch, piece, size))

    def _deliver(self, provider: SimulatedPeer, fetch: _Fetch, piece: int, size: int) -> None:
        gate, now, transfer = self._simulation.gate, self._clock.now, fetch.transfers[provider]
        self._busy.remove(provider)
        fetch.have.add(piece)
        gate.receipt(transfer, transfer.received + size, transfer.received + size, now)
        if len(fetch.have) == PIECES:
            self._fetches.remove(fetch)
            for each in fetch.transfers.values():
                gate.feedback(each, fetch.peer.member.verdict(fake=False), each.received, now)
                gate.close(each, now)
            fetch.peer.conclude(fetch.file, "authentic", fetch.first, fetch.file.size)
        self._serve()
