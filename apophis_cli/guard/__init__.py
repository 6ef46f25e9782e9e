"""Contracts checked on live traffic."""
