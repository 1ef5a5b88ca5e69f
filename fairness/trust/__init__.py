"""Global scores over the pairwise totals, from Awasthi and Singh's survey: one mechanism a file.

Only `policy` and `scoreboard` load without numpy and scipy, which come in with the first scoring.
"""
