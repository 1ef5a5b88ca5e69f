"""Formats metrics for Prometheus.

The values are read from the daemon at each scrape, so no work is done for them in between.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from prometheus_client.core import Metric

MEDIA = "text/plain"
CONTENT_TYPE = f"{MEDIA}; version=0.0.4; charset=utf-8"


class Reading(NamedTuple):
    """The present value of one metric. It is a counter if its name ends in `_total`, and otherwise a gauge.

    A `label` must have a small, fixed set of values, and must never name a member.
    """

    name: str
    help: str
    value: float | Mapping[str, float]
    label: str = ""


def exposition(readings: Iterable[Reading]) -> bytes:
    from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
    from prometheus_client.registry import Collector

    class Daemon(Collector):
        def collect(self) -> Iterator["Metric"]:
            for name, text, value, label in readings:
                kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
                family = kind(name, text, labels=[label] if label else [])
                for key, number in value.items() if isinstance(value, Mapping) else [("", value)]:
                    family.add_metric([key] if label else [], number)
                yield family

    registry = CollectorRegistry()
    registry.register(Daemon())
    ProcessCollector(registry=registry)
    return generate_latest(registry)
