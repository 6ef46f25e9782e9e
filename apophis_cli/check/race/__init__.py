"""The `race` check: calls that were sent at once must fit some serial order."""
