"""Decides whether a file matches a search, and how well. docs/reference/search.md states the rules.

Every node computes the same score, so results from several nodes can be merged.
"""

from protocol.matching.pattern import Pattern
from protocol.matching.scores import FEW_RESULTS, Score, Tier, allowed_errors

__all__ = ["FEW_RESULTS", "Pattern", "Score", "Tier", "allowed_errors"]
