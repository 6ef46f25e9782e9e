"""Gets an OAuth2 token with client credentials, or with a user's password (RFC 6749, 4.4 and 4.3)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from apophis_cli.errors import ServerError, UsageError
from apophis_cli.values import value_at
from apophis_cli.wire.address import Address, parse_url, resolve
from apophis_cli.wire.auth.credentials import basic
from apophis_cli.wire.auth.grant import (
    FORM,
    Grant,
    LoginServer,
    configured_address,
    form_body,
    renewal_time,
    sendable_token,
)
from apophis_cli.wire.auth.login import Browser
from apophis_cli.wire.auth.settings import Auth
from apophis_cli.wire.codec.styles import percent
from apophis_cli.wire.messages import Request, Response

if TYPE_CHECKING:
    from apophis_cli.spec.api import SecurityScheme

_REFUSALS = (400, 401, 403, 422)


def uses_password_flow(auth: Auth, schemes: Sequence[SecurityScheme]) -> bool:
    if auth.username is None or auth.token or auth.login:
        return False
    if any(scheme.password_url for scheme in schemes):
        return True
    # Beside client credentials, a user and password may be meant for Basic authentication.
    return bool(auth.token_url) and not any(scheme.token_url or scheme.kind == "basic" for scheme in schemes)


def request_token(
    auth: Auth, schemes: Sequence[SecurityScheme], scopes: Sequence[str], server: LoginServer
) -> Grant:
    """`scopes` are asked for unless `auth` names its own. A server that refuses them is asked without."""
    form: dict[str, str | None]
    if uses_password_flow(auth, schemes):
        form = {"grant_type": "password", "username": auth.username, "password": auth.password or ""}
        urls = [scheme.password_url for scheme in schemes]
        hint = "Check the user name and the password, in --auth or in the scope."
    else:
        form = {"grant_type": "client_credentials"}
        urls = [scheme.token_url for scheme in schemes]
        hint = "Check auth.clientId and auth.clientSecret in the scope."
    address = _token_address(auth, next(filter(None, urls), None), server)
    form |= {"scope": auth.oauth_scopes or " ".join(scopes) or None, "audience": auth.audience}
    response = _post(auth, form, address, server)
    if (
        scopes
        and not auth.oauth_scopes
        and response.status in _REFUSALS
        and b"scope" in response.body.lower()
    ):
        response = _post(auth, form | {"scope": None}, address, server)
    token = sendable_token(value_at(response.json, ("access_token",)))
    if response.ok and token:
        return Grant(token, renew_at=renewal_time(response))
    asked = f"the token request to {address.origin.url}{address.path} was answered with {response.status}"
    if response.ok:
        raise ServerError(f"{asked} and no access_token", "Describe such a login under auth.login.")
    raise ServerError(asked + server.reason(response), hint)


def _post(auth: Auth, form: dict[str, str | None], address: Address, server: LoginServer) -> Response:
    """Servers must take a client's secret in a Basic header. Some want it in the form."""
    headers = {"content-type": FORM, "accept": "application/json"}
    if auth.client_secret:
        pair = f"{percent(auth.client_id or '')}:{percent(auth.client_secret)}"
        request = Request("POST", "", headers | {"authorization": basic(pair)}, form_body(form))
        response = Browser(server).send(address, request)
        if response.status not in _REFUSALS:
            return response
    form = form | {"client_id": auth.client_id, "client_secret": auth.client_secret}
    return Browser(server).send(address, Request("POST", "", headers, form_body(form)))


def _token_address(auth: Auth, documented: str | None, server: LoginServer) -> Address:
    if auth.token_url and "://" in auth.token_url:
        return configured_address(auth.token_url, "auth.tokenUrl")
    url, origin = auth.token_url or documented, server.base.origin
    if not url:
        raise UsageError("the document names no token URL for client credentials", "Set auth.tokenUrl.")
    target = resolve(origin, server.base_path + "/", url)
    if target is None:
        hint = "Secrets go to another origin only if you name it: set auth.tokenUrl in the scope."
        raise UsageError(f"the document's token URL {url} is not on {origin.url}", hint)
    return parse_url(origin.url + target)
