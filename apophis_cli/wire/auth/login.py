"""Getting a token or a cookie: by a login request, or by OAuth2 client credentials."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

from apophis_cli.errors import ServerError, UsageError
from apophis_cli.values import Json, leaves, value_at
from apophis_cli.wire.address import Address, parse_url, resolve
from apophis_cli.wire.auth.credentials import Credentials, basic, cookies_in
from apophis_cli.wire.auth.settings import Auth, Login
from apophis_cli.wire.codec.jsontext import json_text
from apophis_cli.wire.codec.media import text_of
from apophis_cli.wire.codec.styles import form_pairs, percent
from apophis_cli.wire.messages import Request, Response

if TYPE_CHECKING:
    from apophis_cli.spec.api import SecurityScheme

# Sends a request to that address, whatever the request's own target.
SendLogin: TypeAlias = Callable[[Address, Request], Response]

_TOKEN_NAMES = ("accesstoken", "token", "jwt", "idtoken", "authtoken", "access", "apikey", "key")
_FORM = "application/x-www-form-urlencoded"
_is_sendable = re.compile(r"[!-~]+( [!-~]+)?").fullmatch


@dataclass(frozen=True, eq=False, repr=False)
class Grant:
    token: str | None = None
    cookies: Credentials = field(default_factory=dict)


def log_in(login: Login, base: Address, prefix: str, post: SendLogin) -> Grant:
    headers, body = dict(login.headers), None
    if login.form is not None:
        headers, body = {"content-type": _FORM} | headers, _form(login.form)
    elif login.body is not None:
        text = login.body if isinstance(login.body, str) else json_text(login.body)
        headers, body = {"content-type": "application/json"} | headers, text.encode("utf-8", "replace")
    url = base.origin.url + prefix + login.path if login.path.startswith("/") else login.path
    address = _address(url, "auth.login.path")
    response = post(address, Request(login.method, address.target, headers, body))
    what = f"the login request {login.method} {address.path}"
    if response.status >= 400:  # a form's login answers with a redirect
        raise ServerError(f"{what} was answered with {response.status}", "Check auth.login in the scope.")
    grant = _grant(login, response)
    if not grant.token and (login.token or login.token_header or not grant.cookies):
        hint = "Say where it is with auth.login.token, tokenHeader or cookie."
        raise ServerError(f"the answer to {what} holds no {'such cookie' if login.cookie else 'token'}", hint)
    return grant


def _grant(login: Login, response: Response) -> Grant:
    cookies: Credentials = {}
    # Repeats of the header were joined by commas, and an expiry date holds one too.
    for cookie in re.split(r",\s*(?=[^\s;,=]+=)", response.headers.get("set-cookie", "")):
        cookies |= cookies_in(cookie.partition(";")[0])
    if login.cookie:
        cookies = {slot: value for slot, value in cookies.items() if slot[1] == login.cookie}
    token: Json = None
    if login.token_header:
        token = response.headers.get(login.token_header.lower())
    elif login.token:
        steps = re.findall(r"[^./\[\]]+", re.sub(r"^\$(response\.body#)?", "", login.token))
        token = value_at(response.json, tuple(int(step) if step.isdecimal() else step for step in steps))
    elif not login.cookie:
        token = _usual_token(response)
    return Grant(token if isinstance(token, str) and _is_sendable(token) else None, cookies)


def _usual_token(response: Response) -> Json:
    if isinstance(response.json, str):
        return response.json
    deepest_first = sorted(leaves(response.json), key=lambda leaf: -len(leaf[0]))
    found = {
        re.sub("[-_]", "", str(pointer[-1])).lower(): value for pointer, value in deepest_first if pointer
    }
    named = next((found[name] for name in _TOKEN_NAMES if isinstance(found.get(name), str)), None)
    is_plain = response.headers.get("content-type", "").startswith("text/plain") and len(response.body) >= 16
    bare = text_of(response.body).strip() if is_plain and b" " not in response.body else None
    return named or response.headers.get("authorization") or bare


def client_credentials(
    auth: Auth, schemes: Sequence[SecurityScheme], base: Address, prefix: str, post: SendLogin
) -> Grant:
    """RFC 6749, section 4.4. Servers must take the secret in a Basic header; some want it in the form."""
    address = _token_address(auth, schemes, base, prefix)
    form = {"grant_type": "client_credentials", "scope": auth.oauth_scopes, "audience": auth.audience}
    headers = {"content-type": _FORM, "accept": "application/json"}
    pair = f"{percent(auth.client_id or '')}:{percent(auth.client_secret or '')}"
    response = post(address, Request("POST", "", headers | {"authorization": basic(pair)}, _form(form)))
    if response.status in (400, 401, 403, 422):
        form |= {"client_id": auth.client_id, "client_secret": auth.client_secret}
        response = post(address, Request("POST", "", headers, _form(form)))
    token = value_at(response.json, ("access_token",))
    if response.ok and isinstance(token, str) and _is_sendable(token):
        return Grant(token)
    where = address.origin.url + address.path
    message = f"the token request to {where} was answered with {response.status} and no access_token"
    raise ServerError(message, "Check auth.clientId and auth.clientSecret in the scope.")


def _token_address(auth: Auth, schemes: Sequence[SecurityScheme], base: Address, prefix: str) -> Address:
    if auth.token_url and "://" in auth.token_url:
        return _address(auth.token_url, "auth.tokenUrl")
    url = auth.token_url or next((scheme.token_url for scheme in schemes if scheme.token_url), None)
    if not url:
        raise UsageError("the document names no token URL for client credentials", "Set auth.tokenUrl.")
    target = resolve(base.origin, prefix + "/", url)
    if target is None:
        hint = "Secrets go to another origin only if you name it: set auth.tokenUrl in the scope."
        raise UsageError(f"the document's token URL {url} is not on {base.origin.url}", hint)
    return parse_url(base.origin.url + target)


def _address(url: str, what: str) -> Address:
    try:
        return parse_url(url)
    except ValueError as error:
        raise UsageError(f"{what} cannot be used: {error}") from None


def _form(fields: Mapping[str, Json]) -> bytes:
    pairs = (pair for name, value in fields.items() for pair in form_pairs(name, value, "form", True))
    return "&".join(f"{name}={text}" for name, text in pairs).encode()
