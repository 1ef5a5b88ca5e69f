"""Deciding whom to serve when no supernode does.

After Banerjee, Saha, Sen and Dasgupta, "Reciprocal Resource Sharing in P2P Environments".
"""

from fairness.reciprocity.agent import Agent, Ruling
from fairness.reciprocity.history import Dealings, History, Opinion
from fairness.reciprocity.rules import ReciprocityRules

__all__ = ["Agent", "Dealings", "History", "Opinion", "ReciprocityRules", "Ruling"]
