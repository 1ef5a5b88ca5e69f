"""What cheats decide. Each names the peer and the agent that act on it. A group's members are accomplices."""

from testbed.behaviours.base import Behaviour
from testbed.behaviours.cheats.asking import FolderOpener, Glutton, Linker, Retrier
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
}
