"""The rules that decide who is served and which provider is tried first, usable as a library.

- Service is decided in `Community.decide` (`community.py`), by the rules in `lending/terms.py`. Those build on the
  credit in `default/`. Without lending, and under the published scheme in `policy.py`, `Community.draw` decides.
- Requests enter through `Gate` (`gate.py`), which knows when an earlier decision still covers a request.
- A receipt is booked by `Gate.receipt`, which calls `Community.receipt`. The arithmetic is in `accounting/`.

`model/` holds the data, `paper/` the published formulas and `trust/` the optional global scores. Peers use
`scheduling/` to order their uploads, and `monitoring/` and `reciprocity/` on the mesh.

Nothing here touches a socket, a disk, a clock or global random state. Time and randomness are arguments, so
daemons and simulations make the same decisions. The names below are the public API.
"""

from fairness.community import Community
from fairness.default.policy import DefaultPolicy
from fairness.gate import Gate
from fairness.lending.policy import LendingPolicy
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
    "LendingPolicy",
    "Policy",
    "Record",
    "Rules",
    "Standing",
    "Transfer",
    "Verdict",
    "make_policy",
]
