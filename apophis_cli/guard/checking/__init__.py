"""Judges one call against its contract, with the reads that this takes."""
