"""Fills the places of a request that name something: resources of ours, listed rows, linked values."""
