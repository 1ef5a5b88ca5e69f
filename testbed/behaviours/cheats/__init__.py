"""Behaviours that attack the fairness rules on purpose.

These classes hold each cheat's options and choices. Where a cheat changes the steps of a request, it names
the classes in `testbed.sim.cheats` and `testbed.live.cheats` that carry the steps out. All members of one
scenario group are accomplices.

`asking` has cheats in requesting files, `providing` in offering them, and `reporting` in what the supernode
is told. `forging` misuses signed tickets and records, and `identities` uses several identities. `borrowing`
has cheats against lending.
"""

from testbed.behaviours.base import Behaviour
from testbed.behaviours.cheats.asking import FolderOpener, Glutton, Linker, Retrier
from testbed.behaviours.cheats.borrowing import Deleter, Drifter, Shirker, TokenSharer, Voucher
from testbed.behaviours.cheats.forging import Replayer, TicketCheat
from testbed.behaviours.cheats.identities import Ring, TicketHoarder, Whitewasher
from testbed.behaviours.cheats.providing import Decoy, Farmer, Stuffer, Traitor
from testbed.behaviours.cheats.reporting import Accuser, Silent

CHEATS: dict[str, type[Behaviour]] = {
    "retrier": Retrier,
    "linker": Linker,
    "folder_opener": FolderOpener,
    "glutton": Glutton,
    "ticket_cheat": TicketCheat,
    "replayer": Replayer,
    "silent": Silent,
    "accuser": Accuser,
    "whitewasher": Whitewasher,
    "ring": Ring,
    "ticket_hoarder": TicketHoarder,
    "farmer": Farmer,
    "stuffer": Stuffer,
    "decoy": Decoy,
    "traitor": Traitor,
    "deleter": Deleter,
    "token_sharer": TokenSharer,
    "shirker": Shirker,
    "voucher": Voucher,
    "drifter": Drifter,
}
