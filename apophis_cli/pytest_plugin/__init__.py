"""Apophis in pytest. `hooks` is the plugin; the rest is imported when a test asks for it."""
