"""The guard as a reverse proxy, for `apophis proxy`."""
