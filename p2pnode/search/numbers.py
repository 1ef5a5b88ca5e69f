"""Says why a number is not that of a result. Commands use this too, so it imports little."""

from nodekit.text import counted


def no_such_result(number: str, listed: int) -> str:
    advice = f"it has {counted(listed, 'result')}" if listed else "run 'p2pnode search' first"
    return f"the latest search has no result {number}; {advice}"
