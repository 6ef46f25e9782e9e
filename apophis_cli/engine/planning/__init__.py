"""Decides which step comes next, for each mode."""
