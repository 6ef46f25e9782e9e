"""Requests and responses as values, and the client that carries them."""
