"""Turns the outcomes of requests into metrics.

`tally` counts what happened to each member. `metrics` collects those counts during a run, and computes totals
and time series for each class and group of members. `intervals` computes confidence intervals over several
seeds.
"""
