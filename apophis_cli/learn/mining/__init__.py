"""Finds the rules that a set of observed calls supports."""
