"""Schemas to values and requests."""
