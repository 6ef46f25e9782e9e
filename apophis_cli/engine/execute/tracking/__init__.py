"""Finds out what each write made or moved, and keeps the journal in step with the server."""
