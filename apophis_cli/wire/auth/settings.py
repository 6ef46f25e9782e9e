"""The `auth` of a scope: what the user holds, before the document says where it goes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

from apophis_cli.errors import UsageError
from apophis_cli.values import Json
from apophis_cli.wire.codec.styles import is_token

_AUTH_KEYS = (
    *("type", "username", "password", "token", "apiKey", "in", "name", "schemes"),
    *("login", "clientId", "clientSecret", "tokenUrl", "scopes", "audience", "prefix", "csrf"),
)
_LOGIN_KEYS = ("method", "path", "body", "form", "headers", "token", "tokenHeader", "cookie", "page")
_ALIASES = {"bearer": "token", "user": "username", "key": "apiKey", "scope": "scopes"}


@dataclass(frozen=True, kw_only=True, repr=False)
class Login:
    """A request whose answer holds a token or sets a cookie."""

    path: str
    method: str = "POST"
    body: Json = None
    form: Mapping[str, Json] | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    token: str | None = None  # where in the body: "data.token" or "/data/token"
    token_header: str | None = None
    cookie: str | None = None
    page: str | None = None  # read first, for the CSRF token and the hidden fields of a form


@dataclass(frozen=True, kw_only=True)
class Csrf:
    """Which cookie is repeated in which header, where their names do not tell."""

    cookie: str | None = None
    header: str | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Auth:
    username: str | None = None
    password: str | None = None
    token: str | None = None
    api_key: str | None = None
    place: str | None = None  # with `name`, where the key or token goes if the document does not say
    name: str | None = None
    schemes: Mapping[str, str] = field(default_factory=dict)  # by the document's name for the scheme
    login: Login | None = None
    client_id: str | None = None
    client_secret: str | None = None
    token_url: str | None = None
    oauth_scopes: str | None = None
    audience: str | None = None
    prefix: str | None = None  # before the token, in place of "Bearer"
    csrf: Csrf = Csrf()


def parse_auth(given: Json) -> Auth:
    """No error repeats a value, since any may be a secret."""
    if isinstance(given, str):
        given = {"token": given}
    found = known_keys(given, _AUTH_KEYS, "auth", _ALIASES)
    if isinstance(found.get("scopes"), list):
        found["scopes"] = " ".join(map(str, found["scopes"]))
    login, schemes = found.pop("login", None), table(found.pop("schemes", {}), "auth.schemes")
    csrf = _csrf(found.pop("csrf", {}))
    texts = {key: one_line(value, f"auth.{key}") for key, value in found.items()}
    _check_combination(texts)
    if not (login or schemes or any(map(texts.get, ("username", "password", "token", "apiKey", "clientId")))):
        raise UsageError(
            "auth holds no credential", "Give token, apiKey, username, clientId, login or schemes."
        )
    return Auth(
        username=texts.get("username"),
        password=texts.get("password"),
        token=texts.get("token"),
        api_key=texts.get("apiKey"),
        place=texts.get("in"),
        name=texts.get("name"),
        schemes={name: one_line(value, f"auth.schemes.{name}") for name, value in schemes.items()},
        login=None if login is None else _login(login),
        client_id=texts.get("clientId"),
        client_secret=texts.get("clientSecret"),
        token_url=texts.get("tokenUrl"),
        oauth_scopes=texts.get("scopes"),
        audience=texts.get("audience"),
        prefix=texts.get("prefix"),
        csrf=csrf,
    )


def _check_combination(texts: Mapping[str, str]) -> None:
    needs = [("password", "username"), ("clientSecret", "clientId"), ("in", "name")]
    if "username" not in texts:  # the client of a password flow may have no secret
        needs.append(("clientId", "clientSecret"))
    if texts.get("in", "header") not in ("header", "query", "cookie"):
        raise UsageError("auth.in must be header, query or cookie")
    for key, partner in needs:
        if key in texts and partner not in texts:
            raise UsageError(f"auth.{key} needs auth.{partner}")


def _csrf(given: Json) -> Csrf:
    found = known_keys(given, ("cookie", "header"), "auth.csrf", {})
    names = {key: one_line(value, f"auth.csrf.{key}") for key, value in found.items()}
    for key, name in names.items():
        if not is_token(name):
            raise UsageError(f"auth.csrf.{key} cannot name a {key}")
    return Csrf(**names)


def _login(given: Json) -> Login:
    found = known_keys(given, _LOGIN_KEYS, "auth.login", {"url": "path", "json": "body"})
    body, form = found.pop("body", None), found.pop("form", None)
    headers = parse_headers(found.pop("headers", {}), "auth.login.headers")
    texts = {key: one_line(value, f"auth.login.{key}") for key, value in found.items()}
    for key, url in (("path", texts.get("path", "")), ("page", texts.get("page", "/"))):
        if not url.startswith(("/", "http://", "https://")):
            raise UsageError(f"auth.login.{key} must start with / or be a full URL")
    if body is not None and form is not None:
        raise UsageError("auth.login takes a body or a form, not both")
    return Login(
        path=texts["path"],
        method=texts.get("method", "POST").upper(),
        body=body,
        form=None if form is None else table(form, "auth.login.form"),
        headers=headers,
        token=texts.get("token"),
        token_header=texts.get("tokenHeader"),
        cookie=texts.get("cookie"),
        page=texts.get("page"),
    )


def known_keys(given: Json, keys: tuple[str, ...], what: str, aliases: Mapping[str, str]) -> dict[str, Json]:
    """`given` under the names in `keys`, which may also be written in snake or kebab case."""
    spellings = {key.lower(): key for key in keys} | dict(aliases)
    found = {}
    for key, value in table(given, what).items():
        spelling = re.sub("[-_]", "", key).lower()
        if spelling not in spellings:
            close = get_close_matches(spelling, spellings, 1)
            hint = f"Did you mean {spellings[close[0]]}?" if close else f"It takes {', '.join(keys)}."
            raise UsageError(f"{what} has the unknown key {key!r}", hint)
        if value is not None:
            found[spellings[spelling]] = value
    return found


def table(given: Json, what: str) -> dict[str, Json]:
    if not isinstance(given, Mapping):
        raise UsageError(f"{what} must be an object")
    return {str(key): value for key, value in given.items()}


def one_line(given: Json, what: str) -> str:
    if not isinstance(given, str | int | float):
        raise UsageError(f"{what} must be text")
    text = str(given).lower() if isinstance(given, bool) else str(given).strip()
    if re.search("[\x00-\x08\x0a-\x1f\x7f\ud800-\udfff]", text):
        raise UsageError(f"{what} holds a line break or another character that cannot be sent")
    return text


def parse_headers(given: Json, what: str) -> dict[str, str]:
    headers = {}
    for name, value in table(given, what).items():
        if not is_token(name.strip()):
            raise UsageError(f"{what} has a name that cannot name a header")
        headers[name.strip().lower()] = one_line(value, f"the header {name.strip()}")
    return headers
