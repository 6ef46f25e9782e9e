"""Scenario files: reading, linting and matching them."""
