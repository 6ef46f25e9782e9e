"""HTTP connections through httpx, for calls, logins and documents alike."""
