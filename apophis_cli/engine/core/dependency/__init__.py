"""Drives the mock that stands in for a dependency of the server under test."""
