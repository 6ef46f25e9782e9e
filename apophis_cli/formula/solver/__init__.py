"""Finds request values that make formulas true or false."""
