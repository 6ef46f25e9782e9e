"""Every guess that Apophis makes from a name, each with its reason.

A guess only suggests. Where a verdict or a write depends on it, an experiment on the server decides.
"""
