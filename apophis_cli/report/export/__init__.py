"""Findings as pytest files that need only httpx."""
