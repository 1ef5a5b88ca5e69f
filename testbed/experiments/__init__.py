"""Runs many trials and gathers their results. A trial is one scenario under one policy with one seed.

`experiment` turns a command's options into a list of trials, and `workers` simulates them in parallel.
`results` averages the measurements over the seeds. `cheating` and `comparing` define the fixed sets of
experiments behind the `cheats` and `compare` commands.
"""
