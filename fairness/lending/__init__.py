"""Lending: whoever keeps sharing what it downloads is always served.

Credit alone runs dry where most members are never asked for anything. So a file that would leave a member with less
than half an allowance is lent, and the member works it off by sharing it (`fairness.accounting.loans`).

`availability` works out the probability of a loan from what the member has verifiably done. `invites` supplies what is
known of a newcomer, from the others who came with its invite. `terms` decides one download: paid, lent, put off or
refused. `waiting` and `explain` tell a member where it stands, and `policy` puts these together. `upgrade` moves a
ledger from credit alone to lending. `honouring` is the rule by which a provider on the mesh accepts a signed standing.
"""
