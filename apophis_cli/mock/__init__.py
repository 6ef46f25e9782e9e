"""A stand-in for an API, driven by scenarios or by its document."""
