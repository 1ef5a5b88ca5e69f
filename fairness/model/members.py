"""What the rules need to be told about members. The caller keeps it, and tells it again after a restart."""

from collections import defaultdict
from collections.abc import Collection, Iterator


class Members:
    """Members of one household, such as those who joined from one address, have one allowance and voice."""

    def __init__(self) -> None:
        self.exempt: set[str] = set()  # by the operator: never refused
        self.sharing: set[str] = set()  # those who offer files of their own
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
        """A member stays in its first household. With none named, it is one by itself."""
        if member not in self._household:
            self._household[member] = household or member
            self._households[household or member].append(member)
        (self.exempt.add if exempt else self.exempt.discard)(member)
        (self._banned.add if banned else self._banned.discard)(member)

    def set_sharing(self, member: str, sharing: bool) -> None:
        (self.sharing.add if sharing else self.sharing.discard)(member)

    def household(self, member: str) -> Collection[str]:
        """The member, and all who share its allowance."""
        return self._households[self._household[member]] if member in self._household else (member,)

    @property
    def households(self) -> int:
        return len(self._households)

    @property
    def size(self) -> int:
        """Members that are not banned, online or not."""
        return len(self._household) - len(self._banned)
