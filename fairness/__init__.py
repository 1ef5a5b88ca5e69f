"""Reputation and incentive rules, usable as a library.

Nothing here touches a socket, a disk, a clock or global random state: time and randomness are arguments,
so daemons and simulations run the same decisions. The names below are the public API.
"""

from fairness.community import Community
from fairness.default.policy import DefaultPolicy
from fairness.gate import Gate
from fairness.model.record import Record
from fairness.model.rules import Rules
from fairness.model.standing import Decision, Standing
from fairness.model.transfer import Transfer, Verdict
from fairness.policies import make_policy
from fairness.policy import Policy
from fairness.trust.policy import GlobalPolicy

__all__ = [
    "Community",
    "Decision",
    "DefaultPolicy",
    "Gate",
    "GlobalPolicy",
    "Policy",
    "Record",
    "Rules",
    "Standing",
    "Transfer",
    "Verdict",
    "make_policy",
]
