"""The supernode's periodic work: one task looks after the ledger, and another refreshes the global scores."""

import asyncio
import contextlib
import logging
import time

from fairness import Community, GlobalPolicy
from nodekit.tasks import wait_for_event
from nodekit.worker import Worker
from supernode.ledger.ledger import Ledger, LedgerError
from supernode.members.roster import Roster

log = logging.getLogger(__name__)

_SAVE_INTERVAL = 1.0
# Each search changes the availability of many members. Those changes are saved and replicated for only this
# many members in each interval.
_LISTINGS_PER_INTERVAL = 100
_GATHERING = 0.01
_COLLECTION_INTERVAL = 60.0
_PRUNING_INTERVAL = 3600.0
_AFTER_FAILURE = 3.0
_SCORING_PAUSE = 0.25
# After a round, scoring rests for this many times the round's processor time, so it uses at most a tenth of a
# core.
_REST_FACTOR = 9


async def maintain_ledger(own_id: str, ledger: Ledger, roster: Roster) -> None:
    """Save the changes that nobody waits for, resolve disputed tickets, collect debts and prune, for ever."""
    await ledger.transfers.find_disputes()
    collected = pruned = examined = -_PRUNING_INTERVAL
    suspects: set[str] = set()
    unsaved: list[str] = []
    while True:
        now = time.monotonic()
        ledger.wants_saving.clear()
        if now - examined >= _SAVE_INTERVAL:
            # Only disputes that were already there in the previous pass are resolved. A newer one may just
            # mean that some facts are still on their way.
            for key in suspects & ledger.transfers.disputed:
                transfer = ledger.transfers.get(bytes.fromhex(key))
                if transfer is None or roster.booking_supernode(transfer.downloader) == own_id:
                    ledger.transfers.resolve(key)
            examined, suspects = now, set(ledger.transfers.disputed)
            unsaved = unsaved or list(ledger.community.listed)
            ledger.count_listings(unsaved[-_LISTINGS_PER_INTERVAL:])
            del unsaved[-_LISTINGS_PER_INTERVAL:]
        if now - collected >= _COLLECTION_INTERVAL:
            collected = now
            ledger.community.collect(ledger.now, roster.sessions)
            ledger.gate.expire(ledger.now)
            ledger.note_expired_invites()
        try:
            await ledger.stage_gradually()
            await ledger.save()
            if now - pruned >= min(_PRUNING_INTERVAL, ledger.community.rules.retention / 10):
                pruned = now
                await ledger.prune()
        except LedgerError as error:
            log.warning("%s; trying again", error)
            await asyncio.sleep(_AFTER_FAILURE)
        await wait_for_event(ledger.wants_saving, _SAVE_INTERVAL)
        await asyncio.sleep(_GATHERING)


async def maintain_scores(community: Community) -> None:
    """Keep the global scores up to date, if the policy uses any. The rounds run in a worker thread."""
    with contextlib.closing(Worker("scoring")) as worker:
        while True:
            policy, rest = community.policy, _SCORING_PAUSE  # the charter can replace the policy at any time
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
    """Import numpy and scipy before a round is timed, so that the import does not lengthen the rest after it."""
    import fairness.trust.scoring  # noqa: F401
