"""Lets a peer decide for itself whom to serve, when no supernode is there to decide.

It follows Banerjee, Saha, Sen and Dasgupta, "Reciprocal Resource Sharing in P2P Environments". A peer first
grants a few requests on trust, which are called favours. After that it helps a member if it expects the
member's future help to be worth more than the cost. It judges by its own experience and by the mesh opinions
of other members, which are called witnesses.

`agent` makes the decisions, `formulas` holds the paper's equations, `history` holds what the peer remembers,
and `rules` holds the settings.
"""

from fairness.reciprocity.agent import Agent, Ruling
from fairness.reciprocity.history import Dealings, History, Opinion
from fairness.reciprocity.rules import ReciprocityRules

__all__ = ["Agent", "Dealings", "History", "Opinion", "ReciprocityRules", "Ruling"]
