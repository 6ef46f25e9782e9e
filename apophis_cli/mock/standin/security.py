"""Whether a request has the credentials that its operation asks for."""

from collections.abc import Collection

from apophis_cli.spec.api import Operation, SecurityScheme
from apophis_cli.wire.auth.credentials import carried, forged, slot_of
from apophis_cli.wire.messages import Request

_AUTH_SCHEMES = {"basic": "Basic", "bearer": "Bearer", "oauth2": "Bearer"}


def missing_credentials(operation: Operation, request: Request, accepted: Collection[str]) -> str | None:
    """What the request lacks, or None."""
    if not operation.secured:
        return None
    sent = carried(request)
    for schemes in operation.security:
        if all(_accepts(scheme, sent.get(slot_of(scheme), ""), accepted) for scheme in schemes):
            return None
    return " or ".join(" and ".join(map(_described, schemes)) for schemes in operation.security)


def _accepts(scheme: SecurityScheme, sent: str, accepted: Collection[str]) -> bool:
    if scheme.kind == "mutualTLS":
        return True
    word, _, secret = sent.partition(" ")
    if not sent or (
        scheme.kind in _AUTH_SCHEMES and not (word.lower() == _AUTH_SCHEMES[scheme.kind].lower() and secret)
    ):
        return False
    if accepted:
        return sent in accepted or secret in accepted
    return not _is_forged(sent)


def _is_forged(sent: str) -> bool:
    """A stand-in that was told no credentials knows only these to be wrong: those of the `auth` check.

    A forgery depends on nothing but the form of the original, so forging that form gives it again.
    """
    start = sent.rfind("." if "eyJ" in sent else " ") + 1
    forms = ("".join(filler if char.isalnum() else char for char in sent[start:]) for filler in "za1")
    return any(forged(sent[:start] + form) == sent for form in forms)


def _described(scheme: SecurityScheme) -> str:
    form = f": {_AUTH_SCHEMES[scheme.kind]} ..." if scheme.kind in _AUTH_SCHEMES else ""
    place = "query parameter" if scheme.place == "query" else scheme.place
    return f"a valid `{scheme.parameter}{form}` {place}"
