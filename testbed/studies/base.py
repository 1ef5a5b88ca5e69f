"""Defines the interface through which the `sim` command runs a study and reports on it."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

from pydantic import Field

from nodekit.config.loading import Section
from nodekit.errors import UsageError
from testbed.measuring.metrics import Measurement
from testbed.scenario import VERSION, Names


class Headline(NamedTuple):
    title: str
    metric: str
    form: str = "{:,.0f}"


class Study(Section):
    known_policies: ClassVar[tuple[str, ...]]
    headlines: ClassVar[tuple[Headline, ...]]
    curves: ClassVar[tuple[Headline, ...]]  # the metrics of the time series to plot against `time`

    version: int = VERSION
    kind: str
    name: str = "scenario"
    description: str = ""
    seed: int = 1
    policies: Names = Field(default=("default",), min_length=1)

    def check_policy(self, policy: str) -> None:
        if policy not in self.known_policies:
            choices = ", ".join(self.known_policies)
            raise UsageError(f"{self.name} has no policy {policy!r}; choose from {choices}")

    @abstractmethod
    def settings_for(self, policy: str) -> dict[str, Any]:
        """Return the scenario's tables that this policy changes, with the changes applied."""

    @abstractmethod
    def simulate(self, policy: str, seed: int) -> Measurement: ...
