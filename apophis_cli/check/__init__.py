"""The checks: the verdict on one exchange, and the rules about its effect."""
