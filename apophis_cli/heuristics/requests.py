"""What the name of a header suggests about a request."""


def is_idempotency_key(header: str) -> bool:
    """As in `Idempotency-Key` (an IETF draft) and the names that providers used before it."""
    return "idempoten" in header.lower()
