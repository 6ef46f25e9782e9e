"""Builds the stand-in's responses from its rows."""
