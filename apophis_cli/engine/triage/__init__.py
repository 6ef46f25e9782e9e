"""Confirms, shrinks and records a problem, which makes it a finding."""
