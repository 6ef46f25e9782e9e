"""A finding as commands or as a test that reproduces it."""
