"""Who the members are, and which household each belongs to.

This package does not store that information. The caller keeps it, and supplies it again after a restart.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator


class Members:
    """The members of one network, grouped into households.

    A household, such as the members that joined from one address, shares one allowance and one vote's weight.
    """

    def __init__(self) -> None:
        self.exempt: set[str] = set()  # members that the operator has exempted, and that are never refused
        self.sharing: set[str] = set()  # members that share files of their own
        self.withholding: set[str] = set()  # members that say that they do not share their downloads
        self.failed_check: set[str] = (
            set()
        )  # borrowers that did not send a piece which their supernode asked for
        self.closed_invites: set[str] = set()  # invites with which nobody can join any more
        self._invite: dict[str, str] = {}
        self._invited: defaultdict[str, list[str]] = defaultdict(list)
        self._household: dict[str, str] = {}
        self._households: defaultdict[str, list[str]] = defaultdict(list)
        self._banned: set[str] = set()

    def __contains__(self, member: str) -> bool:
        return member in self._household

    def __iter__(self) -> Iterator[str]:
        return iter(self._household)

    @property
    def banned(self) -> frozenset[str]:
        return frozenset(self._banned)

    def add(self, member: str, household: str, *, exempt: bool, banned: bool) -> None:
        """Add or update a member.

        It stays in its first household, and forms its own if `household` is empty.
        """
        if member not in self._household:
            self._household[member] = household or member
            self._households[household or member].append(member)
        (self.exempt.add if exempt else self.exempt.discard)(member)
        (self._banned.add if banned else self._banned.discard)(member)

    def set_sharing(self, member: str, sharing: bool) -> None:
        (self.sharing.add if sharing else self.sharing.discard)(member)

    def set_withholding(self, member: str, withholding: bool) -> None:
        (self.withholding.add if withholding else self.withholding.discard)(member)

    def set_invite(self, member: str, invite: str) -> None:
        """Note with which invite a member joined. Only the first call counts."""
        if invite and member not in self._invite:
            self._invite[member] = invite
            self._invited[invite].append(member)

    def invite_of(self, member: str) -> str:
        return self._invite.get(member, "")

    def invited_with(self, invite: str) -> Collection[str]:
        return self._invited.get(invite, ())

    def household(self, member: str) -> Collection[str]:
        """Return the member and all the others that share its allowance."""
        return self._households[self._household[member]] if member in self._household else (member,)

    @property
    def households(self) -> int:
        return len(self._households)

    @property
    def size(self) -> int:
        """Return the number of members that are not banned, online or not."""
        return len(self._household) - len(self._banned)
