"""Credit alone, which serves a member while its balance is positive. `fairness.lending` builds on it.

`policy` makes that decision. `circle` adds the exception for very small networks, where sharing files is
enough. `ranking` chooses which provider is tried first. `waiting` works out how long a refused member must
wait, and `explain` writes the sentences that tell a user about their standing.

The credit and votes that these modules read are kept by `fairness.accounting`.
"""
