"""Requests and responses on their way through the guard."""
