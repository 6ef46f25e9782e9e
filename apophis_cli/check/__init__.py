"""The verdict on one exchange."""
