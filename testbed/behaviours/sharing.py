"""Behaviours that differ in how much they share: always, never, or only at first."""

from pydantic import Field

from testbed.behaviours.base import Behaviour, Fraction
from testbed.outcome import Outcome


class Contributor(Behaviour):
    """Advertises the fraction `sharing` of its files, including those that it downloads."""

    sharing: Fraction = 1.0

    def initial_sharing(self) -> float:
        return self.sharing


class FreeRider(Behaviour):
    """Advertises nothing."""

    def initial_sharing(self) -> float:
        return 0.0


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
