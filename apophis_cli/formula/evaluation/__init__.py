"""The value of a formula in a world."""
