"""Builds the steps of a plan while it runs, and learns from the answers."""
