"""Offline checks of a document and its formulas."""
