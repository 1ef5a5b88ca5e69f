"""The data on which the fairness rules work. Nothing here makes a decision.

`record` defines what is remembered about members, pairs of members and rated files. `fading` says how those
entries age, and `merging` adds up the shares of them that several supernodes hold.

`transfer` is the state of one ticket, `loan` that of a lent file, and `admissions` lists the downloads in progress.
`members` groups members into households.
`rules` holds the operator's settings, and `standing` holds the results of a policy.
"""
