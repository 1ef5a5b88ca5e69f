"""Watches a peer's neighbours on the mesh for free riding, and limits the queries of free riders.

It follows Karakaya, Körpeoğlu and Ulusoy, "A Comprehensive Performance Evaluation of a Novel Framework
Against Free Riding in Peer-to-Peer Networks", which these modules call "the paper".

`monitor` counts each neighbour's queries and hits in the `counters`. `verdicts` classifies a neighbour from
those counts, and `actions` says what is then done to its queries. `lasting` is the default variant, which
remembers members across links, and `slic` is a rival scheme. `rules` holds the settings.
"""

from fairness.monitoring.counters import Counters
from fairness.monitoring.lasting import LastingMonitor
from fairness.monitoring.monitor import Monitor
from fairness.monitoring.rules import MonitorRules
from fairness.monitoring.slic import SlicMonitor

__all__ = ["Counters", "Monitor", "MonitorRules", "make_monitor"]


def make_monitor(rules: MonitorRules) -> Monitor:
    kinds: dict[str, type[Monitor]] = {"default": LastingMonitor, "slic": SlicMonitor}
    return kinds.get(rules.policy, Monitor)(rules)
