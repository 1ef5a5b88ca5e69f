"""Runs the mesh experiments and computes their metrics.

They follow sections IV.B and IV.C of Karakaya, Körpeoğlu and Ulusoy, "A Comprehensive Performance Evaluation
of a Novel Framework Against Free Riding in Peer-to-Peer Networks".
"""

from collections.abc import Collection
from dataclasses import asdict, fields
from typing import Any, get_args

from fairness.monitoring import MonitorRules
from fairness.monitoring.rules import PolicyName
from fairness.monitoring.verdicts import INNOCENT
from testbed.measuring.metrics import CHECKPOINTS, Measurement, Metrics
from testbed.measuring.tally import ratio
from testbed.studies.base import Headline, Study
from testbed.studies.mesh_network import MeshNetwork
from testbed.studies.mesh_peer import MeshPeer, Tally
from testbed.studies.mesh_setup import Evasion, Files, Kind, Population, Workload

_DETECTED = Headline("Riders detected", "detected", "{:.1%}")
_FALSE_ALARMS = Headline("False alarms", "false_alarms", "{:.1%}")
_COUNTS = (
    Headline("Riders' downloads", "rider_downloads"),
    Headline("Contributors' downloads", "contributor_downloads"),
    Headline("Messages", "messages"),
)


class MeshStudy(Study):
    known_policies = get_args(PolicyName)
    curves = (_DETECTED, _FALSE_ALARMS, *_COUNTS)
    headlines = (
        *curves,
        Headline("Contributors' uploads", "contributor_uploads"),
        Headline("Contributors' failed downloads", "contributor_unsuccessful"),
    )

    population: Population = Population()
    files: Files = Files()
    workload: Workload = Workload()
    evasion: Evasion = Evasion()
    monitor: MonitorRules = MonitorRules()

    def settings_for(self, policy: str) -> dict[str, Any]:
        return {"monitor": self.monitor.model_dump() | {"policy": policy}}

    def simulate(self, policy: str, seed: int) -> Measurement:
        rules = MonitorRules(**self.settings_for(policy)["monitor"])
        network = MeshNetwork(self.population, self.files, self.workload, self.evasion, rules, seed)
        series = []
        for step in range(1, CHECKPOINTS + 1):
            network.clock.advance(self.workload.duration * step / CHECKPOINTS)
            series.append({"time": network.clock.now, **_detection(network), **_service(network)})
        peers = network.peers.values()
        groups = {kind: _total([peer for peer in peers if peer.role.kind == kind]) for kind in get_args(Kind)}
        groups["evaders"] = _total([peer for peer in peers if peer.role.tactic != "none"])
        rows = [{"member": peer.role.name, "group": peer.role.kind, **asdict(peer.tally)} for peer in peers]
        return Measurement({**_detection(network), **_service(network), "groups": groups}, series, rows)


def _detection(network: MeshNetwork) -> Metrics:
    """Return how well free riders are detected. Each link counts twice, because each end judges the other."""
    judged = [
        (network.peers[neighbour].role, peer.monitor.verdict(neighbour))
        for peer in network.peers.values()
        for neighbour in peer.router.neighbours
    ]
    alarms = [(role, verdict) for role, verdict in judged if verdict not in INNOCENT]
    caught = [(role, verdict) for role, verdict in alarms if role.rides]
    return {
        "detected": ratio(len(caught), sum(role.rides for role, _ in judged)) or 0.0,
        "sensitivity": ratio(sum(role.kind == verdict for role, verdict in caught), len(caught)),
        "false_alarms": ratio(len(alarms) - len(caught), len(alarms)) or 0.0,
    }


def _service(network: MeshNetwork) -> Metrics:
    riders = _total([peer for peer in network.peers.values() if peer.role.rides])
    contributors = _total([peer for peer in network.peers.values() if not peer.role.rides])
    return {
        "rider_downloads": riders["downloads"],
        "contributor_downloads": contributors["downloads"],
        "messages": riders["messages"] + contributors["messages"],
        "rider_messages": riders["messages"],
        "contributor_uploads": contributors["uploads"],
        "contributor_unsuccessful": contributors["unsuccessful"],
    }


def _total(peers: Collection[MeshPeer]) -> Metrics:
    totals = {field.name: sum(getattr(peer.tally, field.name) for peer in peers) for field in fields(Tally)}
    return {"members": len(peers), **totals}
