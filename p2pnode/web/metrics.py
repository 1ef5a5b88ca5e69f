"""Supplies the peer's metrics for Prometheus."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

from nodekit.web.metrics import Reading
from p2pnode.daemon import Peer
from p2pnode.downloads.jobs import State


def readings(peer: Peer) -> Iterator[Reading]:
    library, (files, size) = peer.library, peer.library.totals()
    jobs = Counter[str](job.state for job in peer.queue.jobs.values())
    offline = sum(share.offline for share in library.folders.by_label.values())
    sending = sum(bool(upload.sending) for upload in peer.tickets.uploads.values())
    hashed = library.rescans.hashed_bytes
    limits = {"upload": peer.limits.upload.rate, "download": peer.limits.download.rate}
    yield Reading("p2pnode_connected", "Whether the peer has a supernode.", peer.uplink.connected.is_set())
    yield Reading("p2pnode_scanning", "Whether shares are being scanned.", library.scanning)
    yield Reading("p2pnode_shared_files", "Files shared.", files)
    yield Reading("p2pnode_shared_bytes", "Size of the files shared.", size)
    yield Reading("p2pnode_offline_shares", "Shares whose folder is out of reach.", offline)
    yield Reading("p2pnode_hashed_bytes_total", "Bytes hashed by scans.", hashed)
    yield Reading(
        "p2pnode_downloads", "Listed downloads.", {each: jobs[each] for each in get_args(State)}, "state"
    )
    yield Reading("p2pnode_uploads", "Uploads that are sending.", sending)
    yield Reading("p2pnode_limit_bytes_per_second", "Rate limits; 0 is none.", limits, "direction")
    if standing := peer.own_record.standing:
        yield Reading("p2pnode_uploaded_bytes_total", "Bytes given, by the ledger.", standing.uploaded)
        yield Reading("p2pnode_downloaded_bytes_total", "Bytes taken, by the ledger.", standing.downloaded)
        yield Reading("p2pnode_service_probability", "Chance of being served.", standing.service_probability)
        yield Reading("p2pnode_balance_bytes", "What can be taken before giving more.", standing.balance)
        yield Reading("p2pnode_authenticity", "How uploads were rated, from -1 to 1.", standing.authenticity)
        yield Reading(
            "p2pnode_credibility", "How far ratings are believed, from 0 to 1.", standing.credibility
        )
