"""Computes a run's metrics from the outcomes of its requests, whether they were simulated or live."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any, NamedTuple, get_args

from testbed.measuring.tally import Tally, ratio, total
from testbed.outcome import Outcome
from testbed.plan import File, MemberClass, Role

CHECKPOINTS = 30  # points in each time series
LATE_CHECKPOINTS = 5  # "late" metrics cover the last sixth of a run
CAUGHT_UP = 0.9  # free riders have caught up once they upload this fraction of a good contributor's load
# Involvement is capped before it is averaged. For a member that downloaded nothing it is a raw byte count,
# which would swamp the mean.
MAX_INVOLVEMENT = 10

# Each name maps to a number, to None if there was nothing to measure, or to a nested dict of metrics.
Metrics = dict[str, Any]


class Scores(NamedTuple):
    """The figures that outcomes do not show: the supernode's scores for a member, and the member's
    sharing.
    """

    authenticity: float
    credibility: float
    availability: float
    involvement: float
    sharing: float


@dataclass(frozen=True)
class Measurement:
    """The results of one trial."""

    metrics: Metrics
    series: list[Metrics]  # one entry for each checkpoint
    members: list[dict[str, Any]]


class Collector:
    """Accumulates outcomes as they happen, and records a point of the time series at each checkpoint.

    `scores` is called at each checkpoint to get the members' scores by name. It may leave members out.
    `files` holds the plan's files, without which the share of wanted bytes is not measured.
    """

    def __init__(
        self,
        roles: Sequence[Role],
        requests: int,
        scores: Callable[[], Mapping[str, Scores]] = dict,
        files: Mapping[str, File] | None = None,
    ) -> None:
        self.outcomes = 0
        self.tallies = {role.name: Tally() for role in roles}
        self._roles = roles
        self._group = {role.name: role.group for role in roles}
        self._classes = {
            member_class: names
            for member_class in get_args(MemberClass)
            if (names := [role.name for role in roles if role.member_class == member_class])
        }
        self._groups: defaultdict[str, list[str]] = defaultdict(list)
        for role in roles:
            self._groups[role.group].append(role.name)
        self._due = {requests * step // CHECKPOINTS for step in range(1, CHECKPOINTS + 1)}
        self._read_scores = scores
        self._time = 0.0
        self._files = files or {}
        self._wanted: dict[tuple[str, str], bool] = {}  # by member and file: whether it has arrived
        self._history = [self._totals(self._classes)]
        self._series: list[Metrics] = []

    def add(self, outcome: Outcome) -> None:
        self.tallies[outcome.member].count_request(outcome)
        if outcome.provider is not None and outcome.result in ("authentic", "fake"):
            self.tallies[outcome.provider].uploaded_bytes += outcome.received
            if outcome.result == "authentic" and self._group[outcome.member] != self._group[outcome.provider]:
                self.tallies[outcome.member].taken_bytes += outcome.received
                self.tallies[outcome.provider].given_bytes += outcome.received
        if outcome.possible and (file := self._files.get(outcome.file or "")):
            self._count_wish(outcome.member, file, arrived=outcome.result == "authentic")
        self.outcomes += 1
        self._time = max(self._time, outcome.time)
        if self.outcomes in self._due:
            self._checkpoint()

    def _count_wish(self, member: str, file: File, *, arrived: bool) -> None:
        """Count a wanted file once, however often the member asks for it."""
        tally, key = self.tallies[member], (member, file.name)
        if key not in self._wanted:
            tally.wanted_bytes += file.size
        if not self._wanted.get(key):
            tally.got_bytes += file.size * arrived
            self._wanted[key] = arrived

    def count_invite(self, member: str) -> None:
        """Record that the member joined again with a further invite."""
        self.tallies[member].further_invites += 1

    def measurement(self) -> Measurement:
        """Return the results so far."""
        classes, groups = self._totals(self._classes), self._totals(self._groups)
        everyone = total(classes.values())
        late = _since(classes, self._history[max(len(self._history) - 1 - LATE_CHECKPOINTS, 0)])
        metrics = {
            **_shares(classes),
            "satisfaction": self._satisfaction(),
            "requests": everyone.requests,
            "refused": everyone.requests - everyone.served,
            "refused_in_cooldown": everyone.cooldowns,
            "not_found": everyone.not_found,
            "broken": everyone.broken,
            "unconnected": everyone.unconnected,
            "authentic_downloads": everyone.authentic_downloads,
            "fake_downloads": everyone.fake_downloads,
            "duration": self._time,
            "riders_caught_up": self._caught_up(),
            "finished": self._time if all(self._wanted.values()) and self._wanted else None,
            "late": _shares(late),
            "groups": {name: _group_metrics(tally, everyone) for name, tally in groups.items()},
        }
        return Measurement(metrics, list(self._series), self._member_rows(everyone))

    def _totals(self, sets: Mapping[str, list[str]]) -> dict[str, Tally]:
        return {key: total(self.tallies[name] for name in names) for key, names in sets.items()}

    def _satisfaction(self) -> float | None:
        each = [value for tally in self.tallies.values() if (value := tally.satisfaction) is not None]
        return fmean(each) if each else None

    def _checkpoint(self) -> None:
        classes = self._totals(self._classes)
        point = {
            "requests": self.outcomes,
            "time": self._time,
            **_shares(classes),
            "satisfaction": self._satisfaction(),
            "recent": _shares(_since(classes, self._history[-1])),
        }
        scores = self._read_scores()
        for score in Scores._fields:
            limit = MAX_INVOLVEMENT if score == "involvement" else math.inf
            point[score] = {}
            for member_class, names in self._classes.items():
                values = [getattr(scores[name], score) for name in names if name in scores]
                limited = [min(max(value, -limit), limit) for value in values]
                point[score][member_class] = fmean(limited) if limited else None
        self._history.append(classes)
        self._series.append(point)

    def _caught_up(self) -> int | None:
        """Return the number of requests after which the good free riders first caught up, or None.

        They have caught up when their load since the previous checkpoint reaches CAUGHT_UP times that of the
        good contributors.
        """
        for point in self._series:
            load = point["recent"]["relative_load"]
            riders, contributors = load.get("good_free_rider"), load.get("good_contributor")
            if riders and contributors is not None and riders >= CAUGHT_UP * contributors:
                return int(point["requests"])
        return None

    def _member_rows(self, everyone: Tally) -> list[dict[str, Any]]:
        scores, rows = self._read_scores(), []
        for role in self._roles:
            tally = self.tallies[role.name]
            rows.append(
                {
                    "member": role.name,
                    "group": role.group,
                    "class": role.member_class,
                    **{key: count for key, count in asdict(tally).items() if key != "members"},
                    "served_share": tally.served_share,
                    "load": ratio(tally.uploaded_bytes, everyone.uploaded_bytes),
                    **(scores[role.name]._asdict() if role.name in scores else dict.fromkeys(Scores._fields)),
                }
            )
        return rows


def _since(now: Mapping[str, Tally], earlier: Mapping[str, Tally]) -> dict[str, Tally]:
    return {key: tally.since(earlier[key]) for key, tally in now.items()}


def _shares(classes: Mapping[str, Tally]) -> Metrics:
    everyone = total(classes.values())
    return {
        "inauthentic_share": everyone.inauthentic_share,
        "served": {key: tally.served_share for key, tally in classes.items()},
        "load": {key: ratio(tally.uploaded_bytes, everyone.uploaded_bytes) for key, tally in classes.items()},
        "relative_load": {key: tally.relative_load(everyone) for key, tally in classes.items()},
    }


def _group_metrics(tally: Tally, everyone: Tally) -> Metrics:
    return {
        "members": tally.members,
        "served": tally.served_share,
        "refused_share": ratio(tally.denied, tally.possible),
        "wanted_per_member": tally.wanted_bytes / tally.members,
        "got_share": ratio(tally.got_bytes, tally.wanted_bytes),
        "load": ratio(tally.uploaded_bytes, everyone.uploaded_bytes),
        "inauthentic_share": tally.inauthentic_share,
        "authentic_downloads": tally.authentic_downloads,
        "obtained_per_member": tally.authentic_bytes / tally.members,
        "uploaded_per_member": tally.uploaded_bytes / tally.members,
        "taken_per_invite": tally.taken_bytes / (tally.members + tally.further_invites),
        "given_per_invite": tally.given_bytes / (tally.members + tally.further_invites),
    }
