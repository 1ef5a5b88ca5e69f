"""The models that the operator's routes return, and the functions that fill them in."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel

from fairness import Community, GlobalPolicy
from protocol.messages import Standing
from supernode.daemon import Supernode
from supernode.ledger.traffic import request_totals
from supernode.web.abuse import AbusedInvite
from supernode.web.evidence import Evidence
from supernode.web.lending import LendingView

State = Literal["this one", "linked", "relayed", "unreachable", "revoked"]


class ScoringView(BaseModel):
    mechanism: str
    members: int
    iterations: int
    problem: str | None


class SupernodeView(BaseModel):
    id: str
    addresses: list[str]
    state: State
    members: int
    neighbours: list[str]


class NetworkStatus(BaseModel):
    id: str
    network: str
    network_name: str
    has_root_key: bool
    supernodes: list[SupernodeView]
    addresses: list[str]
    admission: str
    join_requests: bool  # whether strangers may ask to join
    policy: str
    scoring: list[ScoringView]
    enforce: str
    contended: bool
    members: int
    online: int
    shared_files: int
    served: int
    refused: int
    embedded: bool
    ui_url: str
    abused_invites: list[AbusedInvite]


class MemberView(BaseModel):
    id: str
    name: str
    online: bool
    supernode: str | None
    banned: bool
    exempt: bool
    delisted: bool
    shared_files: int
    served: int
    refused: int
    standing: Standing
    failed_check: bool  # at this supernode
    walked_away_from: (
        str | None
    )  # the abused invite with which it joined, if it is one of those that walked away


def supernode_views(node: Supernode) -> list[SupernodeView]:
    topology, attached = node.topology, Counter(where.supernode for where in node.roster.online.values())

    def state(each: str) -> State:
        if each in node.ledger.revocations:
            return "revoked"
        if each == topology.id:
            return "this one"
        return (
            "linked" if each in topology.links else "relayed" if each in topology.next_hop else "unreachable"
        )

    return [
        SupernodeView(
            id=each,
            addresses=supernode.addresses,
            state=state(each),
            members=attached[each],
            neighbours=list(supernode.neighbours),
        )
        for each, supernode in node.ledger.supernodes.items()
    ]


def network_status(
    node: Supernode, ui_url: str, abused: list[AbusedInvite], *, embedded: bool
) -> NetworkStatus:
    return NetworkStatus(
        id=node.credentials.id,
        network=node.credentials.network.id,
        network_name=node.charters.current.name,
        has_root_key=node.root_key.is_here,
        supernodes=supernode_views(node),
        addresses=[str(address) for address in node.addresses],
        admission=node.charters.current.admission,
        join_requests=node.join_requests.are_taken,
        policy=node.ledger.community.rules.policy,
        scoring=scoring_views(node.ledger.community),
        enforce=node.ledger.community.rules.enforce,
        contended=node.ledger.now < node.ledger.community.contended_until,
        members=len(node.ledger.members),
        online=len(node.roster.online),
        shared_files=sum(where.presence.files for where in node.roster.online.values()),
        **request_totals(node.ledger),
        embedded=embedded,
        ui_url=ui_url,
        abused_invites=abused,
    )


class EvidenceView(Evidence, MemberView):
    lending: LendingView | None


def member_view(node: Supernode, member: str, abused: Sequence[AbusedInvite] = ()) -> MemberView:
    entry, record = node.ledger.members[member], node.ledger.community.records[member]
    where, seen = node.roster.online.get(member), node.roster.last_seen(member)
    return MemberView(
        id=member,
        name=entry.name,
        online=where is not None,
        supernode=where.supernode if where else None,
        banned=node.ledger.is_banned(member),
        exempt=node.ledger.exemptions.get(member, False),
        delisted=node.ledger.now < record.delisted_until,
        shared_files=seen.presence.files if seen else 0,
        served=record.served,
        refused=record.refused,
        standing=node.standing_sender.standing(member),
        failed_check=member in node.borrowers.failed_check,
        walked_away_from=next(
            (invite.id for invite in abused if any(each.id == member for each in invite.walked_away)), None
        ),
    )


def member_views(node: Supernode) -> list[MemberView]:
    return sorted((member_view(node, member) for member in node.ledger.members), key=lambda view: view.name)


def scoring_views(community: Community) -> list[ScoringView]:
    if not isinstance(community.policy, GlobalPolicy):
        return []
    board = community.policy.board
    return [
        ScoringView(
            mechanism=name,
            members=len(scores.by_member),
            iterations=scores.iterations,
            problem=board.problems.get(name),
        )
        for name, scores in board.scores.items()
    ]
