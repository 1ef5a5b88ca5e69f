"""Keeping the global scores fresh, off the event loop."""

import asyncio
import contextlib
import logging
import time

from pydantic import BaseModel

from fairness import Community, GlobalPolicy
from nodekit.worker import Worker

log = logging.getLogger(__name__)

_PAUSE = 0.25
_REST_FACTOR = 9  # times a round's processor time, so that scoring takes a tenth of a core at most


class ScoringView(BaseModel):
    mechanism: str
    members: int
    iterations: int
    problem: str | None


async def keep_scores(community: Community) -> None:
    with contextlib.closing(Worker("scoring")) as worker:
        while True:
            policy, rest = community.policy, _PAUSE  # the charter can replace the policy at any time
            if isinstance(policy, GlobalPolicy) and not policy.board.is_settled(community):
                board, known = policy.board, policy.board.problems
                await worker.run(_load_libraries)
                began = await worker.run(time.thread_time)
                board.finish(await worker.run(board.begin(community)))
                rest = max(rest, _REST_FACTOR * (await worker.run(time.thread_time) - began))
                for name in board.problems.keys() - known.keys():
                    log.warning("%s %s; its last good scores stay in use", name, board.problems[name])
                for name in known.keys() - board.problems.keys():
                    log.info("%s converges again", name)
            await asyncio.sleep(rest)


def _load_libraries() -> None:
    """Apart from the round, so that the rest after the first one is not reckoned from it."""
    import fairness.trust.scoring  # noqa: F401


def scoring_views(community: Community) -> list[ScoringView]:
    if not isinstance(community.policy, GlobalPolicy):
        return []
    board = community.policy.board
    return [
        ScoringView(
            mechanism=name,
            members=len(scores.by_member),
            iterations=scores.iterations,
            problem=board.problems.get(name),
        )
        for name, scores in board.scores.items()
    ]
