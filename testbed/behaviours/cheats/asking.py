"""Cheats that try to get more service by changing how or what they request."""

from collections.abc import Sequence

from pydantic import Field

from testbed.behaviours.base import Behaviour


class Retrier(Behaviour):
    """Repeats a refused request as soon as the cooldown ends, up to `tries` attempts in all.

    Rewording the search gains nothing, because the supernode's decision does not depend on the wording.
    """

    simulated_peer = "testbed.sim.cheats.asking:RetryingPeer"
    live_agent = "testbed.live.cheats.asking:RetryingAgent"

    tries: int = Field(default=20, ge=1)

    def tries_again(self, refusals: int) -> bool:
        return refusals < self.tries


class Linker(Behaviour):
    """Skips the search, and requests each file directly by a link that it already knows."""

    simulated_peer = "testbed.sim.cheats.asking:LinkingPeer"
    live_agent = "testbed.live.cheats.asking:LinkingAgent"


class FolderOpener(Behaviour):
    """Requests each file as part of a provider's whole shared folder.

    One decision to serve covers a GiB of a folder, so later files from that folder need no new decision.
    """

    simulated_peer = "testbed.sim.cheats.asking:FolderPeer"
    live_agent = "testbed.live.cheats.asking:FolderAgent"

    def folders_to_try(self, holders: Sequence[str], opened: Sequence[str]) -> list[str]:
        """Return the providers whose folders to request, in order.

        One unopened folder comes first, in case the member is still being served. The folders that an earlier
        decision covers follow.
        """
        new = [provider for provider in holders if provider not in opened]
        return [*new[:1], *(provider for provider in holders if provider in opened)]


class Glutton(Behaviour):
    """Spends its balance as close to zero as it can, and then overdraws by requesting a large file."""

    simulated_peer = "testbed.sim.cheats.asking:GluttonPeer"
    live_agent = "testbed.live.cheats.asking:GluttonAgent"

    choices: int = Field(default=30, ge=1)  # how many files it chooses among for each request

    def choose(self, sizes: Sequence[int], balance: int) -> int:
        """Return the largest size below the balance or, if there is none, the largest size of all."""
        return max([size for size in sizes if size < balance] or sizes)
