"""Builds the list of members for `p2pnode peers`, with the counters of this peer's neighbours in the mesh."""

from pydantic import BaseModel

from fairness.monitoring.actions import Action
from fairness.monitoring.verdicts import Verdict
from p2pnode.mesh.mesh import Mesh
from protocol.messages import Presence


class CountersView(BaseModel):
    queries_sent: int
    queries_routed: int
    hits: int
    hits_routed: int
    satisfied: int
    notifies: int


class NeighbourView(BaseModel):
    counters: CountersView
    verdict: Verdict
    action: Action
    evidence: str


class PeerView(Presence):
    truthfulness: float  # the weight that this peer gives to the member's mesh opinions
    neighbour: NeighbourView | None


def peers(mesh: Mesh, online: list[Presence]) -> list[PeerView]:
    """Return the members that are online, by name. A neighbour is included even if `online` omits it."""
    listed = {
        member: Presence(id=member, name=each.introduction.name, files=0, size=0, authenticity=0.0)
        for member, each in mesh.floods.neighbours.items()
    } | {presence.id: presence for presence in online}
    history = mesh.reciprocity.agent.history
    return [
        PeerView(
            **dict(each), truthfulness=history.of(each.id).truthfulness, neighbour=_neighbour(mesh, each.id)
        )
        for each in sorted(listed.values(), key=lambda presence: presence.name)
    ]


def _neighbour(mesh: Mesh, member: str) -> NeighbourView | None:
    monitor = mesh.monitor
    if member not in monitor.neighbours:
        return None
    return NeighbourView(
        counters=CountersView.model_validate(monitor.neighbours[member], from_attributes=True),
        verdict=monitor.verdict(member),
        action=monitor.action(member),
        evidence=monitor.evidence(member),
    )
