"""Plans, runs, shrinks and cleans up. It only emits events."""
