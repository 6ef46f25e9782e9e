"""Whole requests for one operation: examples, boundaries, violations and random ones."""
