"""How the ledger is stored and replicated.

Everything that lasts is a fact, and each fact has one writer. Merging keeps the highest version of each, so it
needs no leader and no order. The value of a thing is a function of all writers' facts about it.
"""
