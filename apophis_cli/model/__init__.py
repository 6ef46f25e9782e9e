"""The resource graph and its state."""
