"""The supernode's metrics. The ledger covers the whole network, so most are the same at every supernode."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

from nodekit.web.metrics import Reading
from supernode.daemon import Supernode
from supernode.ledger.traffic import request_totals
from supernode.members.sampling import Result
from supernode.web.views import State, supernode_views


def readings(node: Supernode) -> Iterator[Reading]:
    ledger, online = node.ledger, node.roster.online
    records = ledger.community.records.values()
    states = Counter[str](view.state for view in supernode_views(node))
    yield Reading("supernode_members", "Members of the network.", len(ledger.members))
    yield Reading("supernode_online_members", "Members linked to any supernode.", len(online))
    yield Reading(
        "supernode_attached_members", "Members linked to this supernode.", len(node.roster.sessions)
    )
    yield Reading("supernode_banned_members", "Members that are banned.", sum(ledger.bans.values()))
    yield Reading("supernode_exempt_members", "Members that are exempt.", sum(ledger.exemptions.values()))
    files = sum(where.presence.files for where in online.values())
    yield Reading("supernode_shared_files", "Files that online members share.", files)
    size = sum(where.presence.size for where in online.values())
    yield Reading("supernode_shared_bytes", "Size of the files that online members share.", size)
    yield Reading("supernode_requests_total", "Requests in the network.", request_totals(ledger), "outcome")
    moved = sum(record.downloaded for record in records)
    yield Reading("supernode_transferred_bytes_total", "Bytes that members confirmed receiving.", moved)
    bad = sum(record.bad_downloads for record in records)
    yield Reading("supernode_bad_bytes", "Transferred bytes that are now rated corrupt or fake.", bad)
    contended = ledger.now < ledger.community.contended_until
    yield Reading("supernode_contended", "Whether members compete for uploads.", contended)
    tries = {result.name.lower(): node.checks.tries[result] for result in Result}
    yield Reading("supernode_checks_total", "Tries of spot checks by this supernode.", tries, "outcome")
    yield Reading("supernode_check_bytes_total", "Bytes that those tries moved.", node.checks.bytes)
    failed = len(node.borrowers.failed_check)
    yield Reading("supernode_failed_check_members", "Members that have failed a check here.", failed)
    by_state = {state.replace(" ", "_"): states[state] for state in get_args(State)}
    yield Reading("supernode_supernodes", "Supernodes, as this one sees them.", by_state, "state")
