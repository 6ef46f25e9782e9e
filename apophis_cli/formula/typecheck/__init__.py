"""Checks a formula against the types of what it names."""
