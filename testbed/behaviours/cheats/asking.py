"""Cheats in how a member asks."""

from collections.abc import Sequence

from pydantic import Field

from testbed.behaviours.base import Behaviour


class Retrier(Behaviour):
    """Asks again the moment that each cooldown ends. The supernode draws alike however a search is worded."""

    simulated_peer = "testbed.sim.cheats.asking:RetryingPeer"
    live_agent = "testbed.live.cheats.asking:RetryingAgent"

    tries: int = Field(default=20, ge=1)

    def tries_again(self, refusals: int) -> bool:
        return refusals < self.tries


class Linker(Behaviour):
    """Knows every file's link, and never searches."""

    simulated_peer = "testbed.sim.cheats.asking:LinkingPeer"
    live_agent = "testbed.live.cheats.asking:LinkingAgent"


class FolderOpener(Behaviour):
    """Asks for each file as part of a provider's whole share, since a draw pays for a GiB of a folder."""

    simulated_peer = "testbed.sim.cheats.asking:FolderPeer"
    live_agent = "testbed.live.cheats.asking:FolderAgent"

    def folders_to_try(self, holders: Sequence[str], opened: Sequence[str]) -> list[str]:
        """A new folder while draws may still be won, and then those that are paid for."""
        new = [holder for holder in holders if holder not in opened]
        return [*new[:1], *(holder for holder in holders if holder in opened)]


class Glutton(Behaviour):
    """Spends its balance to the last byte that it can, and then overdraws by the largest file in sight."""

    simulated_peer = "testbed.sim.cheats.asking:GluttonPeer"
    live_agent = "testbed.live.cheats.asking:GluttonAgent"

    choices: int = Field(default=30, ge=1)  # files that it would be glad of at any time

    def choose(self, sizes: Sequence[int], balance: int) -> int:
        """The size to ask for."""
        return max([size for size in sizes if size < balance] or sizes)
