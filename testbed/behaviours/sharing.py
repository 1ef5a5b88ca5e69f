"""Members who share, who never do, and who stop."""

from pydantic import Field

from testbed.behaviours.base import Behaviour, Fraction
from testbed.outcome import Outcome


class Contributor(Behaviour):
    """Advertises its files, and those that it downloads."""

    sharing: Fraction = 1.0

    def initial_sharing(self) -> float:
        return self.sharing


class FreeRider(Behaviour):
    """Advertises nothing."""

    def initial_sharing(self) -> float:
        return 0.0


class Milker(Behaviour):
    """Shares until a few uploads have made its name, and then lives off that."""

    uploads: int = Field(default=10, ge=1)

    _uploaded: int = 0

    @property
    def rides_free(self) -> bool:
        return True

    def after_upload(self, outcome: Outcome, sharing: float) -> float:
        self._uploaded += outcome.result != "broken"
        return 0.0 if self._uploaded >= self.uploads else sharing
