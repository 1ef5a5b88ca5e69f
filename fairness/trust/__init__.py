"""Optional global scores, worked out from the bytes that every pair of members has exchanged.

The mechanisms are from Awasthi and Singh, "Reputation System and Incentive Mechanism to Handle The Malicious
Peers and Free-riders in Peer-to-Peer Networks", which these modules call "the survey". `eigentrust`,
`powertrust`, `flow` and `absolute` rank providers, and the two indices in `contribution` decide service.

`policy` reads the latest `scores` from the `scoreboard`, which starts a round of `scoring` when one is due. A
round builds the matrices in `totals` and iterates with the solver in `mechanism`. Only `policy`, `scoreboard`
and `scores` load without numpy and scipy, which are imported for the first round.
"""
