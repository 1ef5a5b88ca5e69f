"""Defines the commands about downloads: `getting` starts them, and `queue` lists, controls and rates them."""

from p2pnode.cli.fetching import getting, queue

COMMANDS = (
    getting.get,
    queue.transfers,
    queue.pause,
    queue.resume,
    queue.front,
    queue.cancel,
    getting.clear_old,
    queue.limit,
    queue.rate,
)
