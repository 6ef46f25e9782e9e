"""Reads operations, parameters, responses and security in every OpenAPI version."""
