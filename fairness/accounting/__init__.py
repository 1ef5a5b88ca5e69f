"""The arithmetic of booking a transfer, which `Community` calls for each receipt, rating and Notify.

`tables` holds the data, and `counters` adds a transfer to the byte counters that every policy keeps. `lapses`
finds the downloads that were given up and still count.

The other modules serve the default policy. `credit` turns a transfer into a debt and works out balances,
`debts` indexes the debts, `escrow` delays them until the download is over, and `settlement` pays them.
`loans` keeps the downloads that are lent in place of being paid.
`votes` sums ratings into votes, `reputation` turns votes into scores, and `marks` finds the fake files.
"""
