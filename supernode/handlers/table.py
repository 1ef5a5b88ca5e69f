"""The table of which code answers which message.

A request comes either from a member that is connected to this supernode, or as an errand from a supernode
that needs this one's part of an answer. Methods whose names end in `_here` answer errands. They use only what
this supernode has, and pass nothing on.
"""

from typing import NamedTuple

from protocol import messages as m
from protocol.federation import Fetched, Locate
from protocol.mesh import HostsRequest, Inquiry, Pacts
from protocol.trading import PartnerRequest, StandingsRequest
from supernode.federation.errands import Handler
from supernode.handlers.mesh import MeshHandler
from supernode.handlers.partners import PartnerHandler
from supernode.handlers.push import PushHandler
from supernode.handlers.recent import RecentHandler
from supernode.handlers.reports import ReportHandler
from supernode.handlers.search import SearchHandler
from supernode.handlers.tickets import TicketHandler
from supernode.members.standing import StandingSender


class HandlerTable(NamedTuple):
    from_members: dict[type[m.Message], Handler]
    from_supernodes: dict[type[m.Message], Handler]


def handler_table(
    search: SearchHandler,
    recent: RecentHandler,
    tickets: TicketHandler,
    partners: PartnerHandler,
    reports: ReportHandler,
    push: PushHandler,
    mesh: MeshHandler,
    standing: StandingSender,
) -> HandlerTable:
    # fmt: off
    rows: list[tuple[type[m.Message], Handler | None, Handler | None]] = [
        # Message           From a member          From a supernode
        (m.ShareUpdate,     search.share_update,   None),
        (m.Query,           search.query,          search.query_here),
        (m.Browse,          search.browse,         search.browse_here),
        (m.PeersRequest,    search.peers,          None),
        (m.RecentRequest,   recent.request,        recent.list_here),
        (Fetched,           None,                  recent.fetched_here),
        (m.TicketRequest,   tickets.request,       None),
        (Locate,            None,                  tickets.locate_here),
        (m.Release,         tickets.release,       None),
        (PartnerRequest,    partners.request,      partners.list_here),
        (StandingsRequest,  partners.standings,    None),
        (m.Receipts,        reports.receipts,      reports.receipts_here),
        (m.Feedback,        reports.feedback,      reports.feedback_here),
        (m.Notify,          reports.notify,        reports.notify_here),
        (m.Contended,       reports.contended,     None),
        (m.Ping,            None,                  reports.progress_here),
        (m.RecordRequest,   standing.on_request,   None),
        (m.Push,            push.push,             push.tell_here),
        (m.Promotion,       None,                  push.tell_here),
        (m.ProbeRequest,    push.probe,            None),
        (HostsRequest,      mesh.hosts,            None),
        (Inquiry,           mesh.inquiry,          None),
        (Pacts,             mesh.pacts,            mesh.book_here),
    ]
    # fmt: on
    return HandlerTable(
        from_members={kind: handler for kind, handler, _ in rows if handler},
        from_supernodes={kind: handler for kind, _, handler in rows if handler},
    )
