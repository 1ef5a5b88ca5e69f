"""What a scan left out of one folder."""

from collections import Counter

from p2pnode.shares.places import Place

NAMED_PER_FOLDER = 20  # the rest are only counted, so that a scan's memory stays bounded


class Skips(Counter[str]):
    """Counts by reason. `named` has the first few paths, each with its reason."""

    named: tuple[tuple[str, str], ...] = ()

    def note(self, place: Place, why: str) -> "Skips":
        self[why] += 1
        if len(self.named) < NAMED_PER_FOLDER:
            self.named += ((place.path, why),)
        return self
