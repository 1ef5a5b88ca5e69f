"""Watching a mesh's neighbours for free riding.

After Karakaya, Körpeoğlu and Ulusoy, "A Comprehensive Performance Evaluation of a Novel Framework
Against Free Riding in Peer-to-Peer Networks".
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
