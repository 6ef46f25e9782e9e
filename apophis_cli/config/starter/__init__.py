"""The first apophis.toml, which `apophis init` writes."""
