"""Models the person behind a peer: the files that they have, the files that they want, and their behaviours.

A `Member` only makes choices. A `SimulatedPeer` or a live `Agent` carries them out.
"""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from fairness import Verdict
from testbed.behaviours import Behaviour
from testbed.outcome import Outcome
from testbed.plan import File, Plan, Role, stream

Kind = TypeVar("Kind", bound=Behaviour)


class ShareChange(NamedTuple):
    """Files to start and to stop advertising."""

    added: Sequence[str] = ()
    removed: Sequence[str] = ()


class Member:
    """One member of a scenario, with its files and its own copies of its group's behaviours.

    The papers model sharing as a probability, but a real daemon must announce a definite set of files. So
    each file gets a random mark from 0 to 1 when it arrives, and is advertised while `sharing` is above its
    mark.
    """

    def __init__(self, plan: Plan, role: Role) -> None:
        self.name = role.name
        self.role = role
        prototypes = plan.scenario.groups[role.group].behaviours.values()
        self.behaviours = [behaviour.model_copy(deep=True) for behaviour in prototypes]
        self.sharing = _clamp(min((each.initial_sharing() for each in self.behaviours), default=1.0))
        self._plan = plan
        self._wishes = stream(plan.seed, "wishes", role.twin or role.name)
        self._whims = stream(plan.seed, "whims", role.name)
        self._marks = {file: self._whims.random() for file in role.files}
        if not all(behaviour.shares_library for behaviour in self.behaviours):
            self._marks = dict.fromkeys(role.files, 1.0)
        self._held_or_awaited = set(role.files)
        self._fixed_wishes = iter(role.wishes)
        self._tidying = stream(plan.seed, "tidying", role.name)
        self._deletions: list[
            tuple[float, str]
        ] = []  # a heap of the times at which downloads will be deleted

    @property
    def advertised(self) -> list[str]:
        return [file for file, mark in self._marks.items() if mark < self.sharing]

    @property
    def shares_something(self) -> bool:
        return any(mark < self.sharing for mark in self._marks.values())

    @property
    def withholds(self) -> bool:
        """Say whether the member's peer tells the supernode that it does not share its downloads."""
        return not self.sharing and any(behaviour.withholds for behaviour in self.behaviours)

    @property
    def next_deletion(self) -> float | None:
        """Return the time at which `delete_due` next has a file to delete, or None."""
        return self._deletions[0][0] if self._deletions else None

    def advertises(self, file: str) -> bool:
        return self._marks.get(file, 1.0) < self.sharing

    def delete_due(self, now: float) -> ShareChange:
        """Delete the downloads whose time is up, and return the change in what the member shares.

        The member does not ask for a deleted file again.
        """
        removed = []
        while self._deletions and self._deletions[0][0] <= now:
            _, file = heapq.heappop(self._deletions)
            if self._marks.pop(file) < self.sharing:
                removed.append(file)
        return ShareChange(removed=removed)

    def behaviour(self, kind: type[Kind]) -> Kind:
        """Return the member's first behaviour of this class. The member must have one."""
        return next(each for each in self.behaviours if isinstance(each, kind))

    def wish(self) -> File | None:
        """Choose the next file to request, or return None if the member has or awaits every file.

        The file is not chosen again until `requested` has been told the outcome.
        """
        if self.role.wishes:
            name = next(self._fixed_wishes, None)
            return self.want(self._plan.files[name]) if name else None
        file = self._plan.wish(self._held_or_awaited, self._wishes)
        return file and self.want(file)

    def fancies(self, count: int) -> list[File]:
        """Return up to `count` candidates for the next request. Pass the chosen one to `want`."""
        drawn = (self._plan.wish(self._held_or_awaited, self._wishes) for _ in range(count))
        return [file for file in drawn if file]

    def want(self, file: File) -> File:
        """Mark a file as awaited, so that it is not chosen again, and return it."""
        self._held_or_awaited.add(file.name)
        return file

    def want_most_popular(self) -> File | None:
        lacking = (file for name, file in self._plan.files.items() if name not in self._held_or_awaited)
        file = next(lacking, None)
        return file and self.want(file)

    def fakes(self) -> bool:
        """Say whether the member's next upload is a fake."""
        return any(behaviour.fakes(self._whims) for behaviour in self.behaviours)

    def verdict(self, fake: bool) -> Verdict:
        """Return the rating to give a finished download. It is false if any behaviour decides to lie."""
        lying = any(behaviour.lies(fake, self._whims) for behaviour in self.behaviours)
        return "good" if fake == lying else "bad"

    def requested(self, outcome: Outcome) -> ShareChange:
        """Update the member after one of its own requests has ended, and return the change in what
        it shares.
        """
        if outcome.file is None:
            return ShareChange()
        sharing = self.sharing
        for behaviour in self.behaviours:
            sharing = behaviour.after_request(outcome, sharing)
        change = self._share(sharing)
        if outcome.file in self._marks:
            return change
        if not self._keeps(outcome):
            self._held_or_awaited.discard(outcome.file)
            return change
        self._held_or_awaited.add(outcome.file)
        spans = (behaviour.keeps_for(self._tidying) for behaviour in self.behaviours)
        if (span := min(spans, default=math.inf)) < math.inf:
            heapq.heappush(self._deletions, (outcome.time + span, outcome.file))
        mark = self._marks[outcome.file] = self._whims.random()
        return ShareChange([*change.added, outcome.file], change.removed) if mark < self.sharing else change

    def uploaded(self, outcome: Outcome) -> ShareChange:
        """Update the member after it was a request's provider, and return the change in what it shares."""
        sharing = self.sharing
        for behaviour in self.behaviours:
            sharing = behaviour.after_upload(outcome, sharing)
        return self._share(sharing)

    def _keeps(self, outcome: Outcome) -> bool:
        if outcome.result == "fake":
            return self._plan.scenario.workload.keep_fakes
        return outcome.result == "authentic"

    def _share(self, sharing: float) -> ShareChange:
        before, self.sharing = self.sharing, _clamp(sharing)
        if self.sharing == before:
            return ShareChange()
        low, high = sorted((before, self.sharing))
        crossed = [file for file, mark in self._marks.items() if low <= mark < high]
        return ShareChange(added=crossed) if self.sharing > before else ShareChange(removed=crossed)


def _clamp(sharing: float) -> float:
    return min(max(sharing, 0.0), 1.0)
