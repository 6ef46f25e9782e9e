"""Records what a run changed, and takes it back."""
