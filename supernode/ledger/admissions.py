"""Stores and replicates admissions.

When supernodes disagree about a download's admission, the later round wins, then the one with fewer bytes
left.
"""

from collections.abc import Callable
from dataclasses import dataclass

from fairness import Gate
from fairness.model.admissions import Admission
from protocol.records import Fact
from supernode.ledger.store import FactStore
from supernode.ledger.table import FactTable


@dataclass(frozen=True)
class _State:
    round: int  # how many times this file has been admitted for the member
    remaining: int = 0  # 0 once the admission has ended
    released: bool = False
    expires: float = 0.0
    unsigned: int = 0
    loan: str = ""


class Admissions(FactTable[_State]):
    def __init__(self, store: FactStore, clock: Callable[[], float], gate: Gate) -> None:
        super().__init__(store, clock, "admission", _State)
        self._gate = gate

    def _furthest(self, facts: list[Fact]) -> _State:
        states = self.readable(facts)
        return max(
            states,
            key=lambda s: (s.round, -s.remaining, s.released, s.expires, s.unsigned, s.loan),
            default=_State(0),
        )

    def stage(self) -> None:
        for member, file, size in self._gate.changed:
            key, admission = f"{member} {file} {size}", self._gate.admissions.get((member, file, size))
            earlier = self._furthest(self._store.about(self.kind, key))
            if admission is None:
                state = _State(earlier.round)
            else:
                anew = admission.remaining > earlier.remaining or earlier.released > admission.released
                state = _State(
                    earlier.round + anew,
                    admission.remaining,
                    admission.released,
                    admission.expires,
                    admission.unsigned,
                    admission.loan,
                )
            self._put(key, state, member)
        self._gate.changed.clear()

    def take_in(self, key: str, facts: list[Fact]) -> None:
        (member, file, size), state = key.split(" "), self._furthest(facts)
        admission = (
            Admission(state.remaining, state.expires, state.released, state.unsigned, state.loan)
            if state.remaining
            else None
        )
        self._gate.restore((member, file, int(size)), admission)
