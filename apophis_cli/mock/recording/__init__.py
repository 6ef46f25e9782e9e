"""Turns the traffic through --upstream into a scenario file."""
