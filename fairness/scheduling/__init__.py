"""Whom a provider serves next when members compete for it: one rule a file."""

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
