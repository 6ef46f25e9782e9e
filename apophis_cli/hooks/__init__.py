"""The user's own Python functions, which Apophis calls at fixed points of a run."""
