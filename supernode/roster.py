"""The members that are online."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from fairness import Community
from nodekit.link import Link
from protocol.messages import Hello


@dataclass(eq=False)
class Session:
    """One member's open link."""

    member: str
    link: Link
    hello: Hello
    greeted: float = field(default_factory=time.monotonic)

    @property
    def uptime(self) -> float:
        """The member's own clock, by which the tickets that name it as provider age."""
        return self.hello.uptime + time.monotonic() - self.greeted


class Roster:
    def __init__(self, community: Community, sees: Callable[[str, str], bool] | None = None) -> None:
        self._community = community
        self._sees = sees
        self.online: dict[str, Session] = {}
        self.away: set[str] = set()  # online earlier in this run, and so still in the search index

    def providers_for(self, asker: str, holders: Iterable[str]) -> list[str]:
        """Those of `holders` that a member can be sent to."""
        others = [holder for holder in holders if holder in self.online and holder != asker]
        return [holder for holder in others if self._sees(asker, holder)] if self._sees else others

    def add(self, session: Session) -> None:
        self.dismiss(session.member, "replaced", "this member connected again from elsewhere")
        self.online[session.member] = session
        self.away.discard(session.member)
        self._community.attach(session.member)

    def remove(self, session: Session) -> None:
        if self.online.get(session.member) is session:
            del self.online[session.member]
            self.away.add(session.member)
            self._community.detach(session.member)

    def dismiss(self, member: str, code: str, reason: str) -> None:
        if session := self.online.get(member):
            self.remove(session)
            session.link.close(code, reason)
