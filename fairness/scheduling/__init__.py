"""Chooses which member a provider serves next when several compete for its uploads.

`first_come` holds the base class, which serves members in order of arrival. `by_standing` is the default, and
favours members that give to the whole network. `tit_for_tat` and `proportional` favour members that have
given to this provider, using the byte counts in `dealings`.

`SCHEDULERS` maps the values of the setting `transfer.scheduler` to the classes.
"""

from typing import Literal

from fairness.scheduling.by_standing import ByStanding
from fairness.scheduling.first_come import Scheduler
from fairness.scheduling.proportional import Deficit, ProportionalShare
from fairness.scheduling.tit_for_tat import AmortisedTitForTat, TitForTat

SchedulerName = Literal["standing", "fifo", "tft", "atft", "propshare", "fairtorrent"]

SCHEDULERS: dict[str, type[Scheduler]] = {
    "standing": ByStanding,
    "fifo": Scheduler,
    "tft": TitForTat,
    "atft": AmortisedTitForTat,
    "propshare": ProportionalShare,
    "fairtorrent": Deficit,
}

__all__ = ["SCHEDULERS", "Scheduler", "SchedulerName"]
