"""Apophis for Python programs. The package `apophis_cli` exports the public names."""
