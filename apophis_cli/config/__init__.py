"""Flags, apophis.toml and the environment, turned into work for the engine."""
