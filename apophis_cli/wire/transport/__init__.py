"""Carries a request to a server or to an application in this process."""
