"""Behaviours that differ in how much they share: always, never, only at first, or each download for a while."""

import math
from random import Random

from pydantic import Field

from nodekit.config.units import Duration
from testbed.behaviours.base import Behaviour, Fraction
from testbed.outcome import Outcome


class Contributor(Behaviour):
    """Advertises the fraction `sharing` of its files, including those that it downloads."""

    sharing: Fraction = 1.0

    def initial_sharing(self) -> float:
        return self.sharing


class FreeRider(Behaviour):
    """Advertises nothing. If it `pretends`, its peer says all the same that it shares its downloads."""

    pretends: bool = False

    @property
    def withholds(self) -> bool:
        return not self.pretends

    def initial_sharing(self) -> float:
        return 0.0


class Tidier(Behaviour):
    """Deletes the fraction `share` of its downloads, each after a random time whose mean is `after`."""

    share: Fraction = 0.4
    after: Duration = Field(default=3 * 86400.0, gt=0)

    def keeps_for(self, rng: Random) -> float:
        return rng.expovariate(1 / self.after) if rng.random() < self.share else math.inf


class Milker(Behaviour):
    """Shares until it has made `uploads` uploads, and then relies on the standing that they earned."""

    uploads: int = Field(default=10, ge=1)

    _uploaded: int = 0

    @property
    def rides_free(self) -> bool:
        return True

    def after_upload(self, outcome: Outcome, sharing: float) -> float:
        self._uploaded += outcome.result != "broken"
        return 0.0 if self._uploaded >= self.uploads else sharing
