"""Repeats a session's CSRF token in the header that the server expects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING
from urllib.parse import unquote

from apophis_cli.heuristics.credentials import csrf_header_for, is_csrf_name
from apophis_cli.wire.auth.credentials import Credentials
from apophis_cli.wire.auth.grant import sendable_token
from apophis_cli.wire.auth.settings import Csrf

if TYPE_CHECKING:
    from apophis_cli.spec.api import Operation, SecurityScheme


def csrf_headers(
    settings: Csrf,
    cookies: Mapping[str, str],
    issued_token: str | None,
    operation: Operation | None,
    schemes: Sequence[SecurityScheme],
) -> Credentials:
    """Empty where there is no such token. `issued_token` is one that the login gave outside its cookies."""
    cookie = settings.cookie or next(filter(is_csrf_name, cookies), "")
    token = issued_token
    if cookie in cookies and (settings.cookie or not token):
        token = sendable_token(unquote(cookies[cookie]))
    if not token:
        return {}
    header = settings.header or _documented_header(operation, schemes) or csrf_header_for(cookie)
    return {("header", header.lower()): token}


def _documented_header(operation: Operation | None, schemes: Sequence[SecurityScheme]) -> str | None:
    names = [scheme.parameter for scheme in schemes if scheme.place == "header"]
    if operation:
        names += [parameter.name for parameter in operation.parameters if parameter.place == "header"]
    return next(filter(is_csrf_name, names), None)
