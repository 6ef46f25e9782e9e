"""Stands in for an API: scripted by scenarios, derived from its document, or both."""
