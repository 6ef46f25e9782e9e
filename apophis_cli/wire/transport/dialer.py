"""Moved to net.tls."""

from apophis_cli.net.tls import tls_context

__all__ = ["tls_context"]
