"""Scopes, credentials, logins, and the masking of secrets."""
