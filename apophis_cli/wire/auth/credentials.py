"""Where credentials go in a request, and how they are taken out or forged."""

from __future__ import annotations

import base64
import hashlib
import re
import string
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias
from urllib.parse import unquote_plus

from apophis_cli.wire.auth.settings import Auth
from apophis_cli.wire.codec.styles import percent
from apophis_cli.wire.messages import Request, Response, set_cookie_lines

if TYPE_CHECKING:
    from apophis_cli.spec.api import SecurityScheme

Slot: TypeAlias = tuple[str, str]  # a place and a name; a header's in lower case
Credentials: TypeAlias = dict[Slot, str]
Alternatives: TypeAlias = Sequence[Sequence["SecurityScheme"]]

AUTHORIZATION: Slot = ("header", "authorization")


def slot_at(place: str, name: str) -> Slot:
    return place, name.lower() if place == "header" else name


def slot_of(scheme: SecurityScheme) -> Slot:
    return slot_at(scheme.place, scheme.parameter)


def basic(pair: str) -> str:
    return "Basic " + base64.b64encode(pair.encode("utf-8", "replace")).decode()


def basic_pair(header: str) -> tuple[str, str] | None:
    """The user and the password in a Basic header."""
    kind, _, encoded = header.partition(" ")
    try:
        user, colon, password = base64.b64decode(encoded).decode().partition(":")
    except ValueError:
        return None
    return (user, password) if kind.lower() == "basic" and colon else None


def _prefixed(token: str, *prefixes: str | None) -> str:
    """With the first prefix that is not None. A token that has its own, as `Token abc` does, keeps it."""
    if " " in token:
        return token
    prefix = next((one for one in prefixes if one is not None), "Bearer")
    return f"{prefix} {token}".lstrip()


def place_auth(auth: Auth, alternatives: Alternatives) -> Credentials:
    """`auth` by the first alternative that it satisfies, else where such a credential usually goes."""
    if auth.name and (secret := auth.api_key or auth.token):
        return {slot_at(auth.place or "header", auth.name): _prefixed(secret, auth.prefix, "")}
    # A token stands in for an API key, or the reverse, only where nothing fits better.
    for may_substitute in (False, True):
        for schemes in alternatives:
            sent = [scheme for scheme in schemes if scheme.kind != "mutualTLS"]
            values = {slot_of(scheme): _value(auth, scheme, may_substitute) for scheme in sent}
            if values and all(values.values()):
                return {slot: value for slot, value in values.items() if value}
    return _fitting(auth, [one for schemes in alternatives for one in schemes]) or _usual(auth)


def place_anywhere(auth: Auth, schemes: Sequence[SecurityScheme]) -> Credentials:
    """Under every scheme that `auth` fits, for a request of which the document asks nothing."""
    if not auth.name and (fitting := _fitting(auth, schemes)):
        return fitting
    return place_auth(auth, [(scheme,) for scheme in schemes])


def _fitting(auth: Auth, schemes: Sequence[SecurityScheme]) -> Credentials:
    return {slot_of(one): value for one in reversed(schemes) if (value := _value(auth, one, False))}


def _usual(auth: Auth) -> Credentials:
    found = {}
    if auth.api_key:
        found["header", "x-api-key"] = auth.api_key
    if auth.token:
        found[AUTHORIZATION] = _prefixed(auth.token, auth.prefix)
    elif pair := _pair(auth):
        found[AUTHORIZATION] = basic(pair)
    return found


def _pair(auth: Auth) -> str | None:
    return None if auth.username is None else f"{auth.username}:{auth.password or ''}"


def _value(auth: Auth, scheme: SecurityScheme, may_substitute: bool) -> str | None:
    own = auth.schemes.get(scheme.name)
    if scheme.kind == "mutualTLS":
        return None
    if scheme.kind == "basic":
        pair = own or _pair(auth)
        return pair and basic(pair)
    if scheme.kind == "apiKey":
        return _key_value(auth, scheme, may_substitute)
    token = own or auth.token
    if not token and may_substitute:
        token = auth.api_key
    return token and _prefixed(token, auth.prefix, scheme.token_prefix)


def _key_value(auth: Auth, scheme: SecurityScheme, may_substitute: bool) -> str | None:
    key = auth.schemes.get(scheme.name) or auth.api_key
    is_authorization = slot_of(scheme) == AUTHORIZATION
    if key:
        return _prefixed(key, auth.prefix, scheme.token_prefix, "") if is_authorization else key
    if not (may_substitute and auth.token):
        return None
    # Swagger 2.0 has no bearer scheme, so documents call it a key in Authorization.
    if is_authorization:
        return _prefixed(auth.token, auth.prefix, scheme.token_prefix)
    return auth.token


def cookies_set_by(response: Response) -> dict[str, str]:
    """By name. One that the response deletes is empty."""
    cookies = {}
    for line in set_cookie_lines(response):
        name, _, value = line.partition(";")[0].strip().partition("=")
        is_deleted = value == '""' or re.search(r"(?i);\s*max-age=(0|-\d+)\s*(;|$)", line)
        if name:
            cookies[name] = "" if is_deleted else value
    return cookies


def cookies_in(header: str) -> Credentials:
    pairs = (cookie.strip().partition("=") for cookie in header.split(";"))
    return {("cookie", name): value for name, _, value in pairs if name}


def carried(request: Request) -> Credentials:
    """Every header, cookie and query value of the request."""
    found = {("header", name): value for name, value in request.headers.items() if name != "cookie"}
    for field in filter(None, request.target.partition("?")[2].split("&")):
        name, _, value = field.partition("=")
        found["query", unquote_plus(name)] = unquote_plus(value)
    return found | cookies_in(request.headers.get("cookie", ""))


def with_values(request: Request, values: Mapping[Slot, str]) -> Request:
    """With each of `values` that the request does not have already."""
    headers, target = dict(request.headers), request.target
    for (place, name), value in values.items():
        if place == "header":
            headers.setdefault(name, value)
        elif (place, name) in carried(request):
            continue
        elif place == "cookie":
            headers["cookie"] = "; ".join(filter(None, [headers.get("cookie"), f"{name}={value}"]))
        else:
            target += f"{'&' if '?' in target else '?'}{percent(name)}={percent(value)}"
    return Request(request.method, target, headers, request.body, request.base_path)


def without(request: Request, slots: Iterable[Slot]) -> Request:
    gone = set(slots)
    headers = {name: value for name, value in request.headers.items() if ("header", name) not in gone}
    cookies = [cookie.strip() for cookie in headers.pop("cookie", "").split(";")]
    if kept := [cookie for cookie in cookies if cookie and ("cookie", cookie.partition("=")[0]) not in gone]:
        headers["cookie"] = "; ".join(kept)
    path, _, query = request.target.partition("?")
    fields = [one for one in query.split("&") if ("query", unquote_plus(one.partition("=")[0])) not in gone]
    query = "&".join(fields)
    return replace(request, target=f"{path}?{query}" if query else path, headers=headers)


def made_up(scheme: SecurityScheme) -> str:
    """A credential in the scheme's form, for a scope that has none to imitate."""
    key = "0123456789abcdef" * 2
    if scheme.kind == "basic":
        return basic("a:b")
    if scheme.kind == "apiKey":
        return _prefixed(key, scheme.token_prefix, "")
    return _prefixed(key, scheme.token_prefix)


def forged(value: str) -> str:
    """A wrong credential of the same form, which tells nothing of the right one but its length."""
    kind, space, rest = value.partition(" ")
    if kind.lower() == "basic":
        return basic("apophis-nobody:wrong-password")  # wrong tries under the real name could lock it out
    if space and kind.isalpha():
        return f"{kind} {forged(rest)}"
    if value.startswith("eyJ") and value.count(".") == 2:
        claims, _, signature = value.rpartition(".")
        return f"{claims}.{_scrambled(signature)}"
    return _scrambled(value)


def _scrambled(text: str) -> str:
    is_hex = all(character in string.hexdigits + "-" for character in text)
    letters = "abcdef" if is_hex else string.ascii_lowercase
    noise = hashlib.shake_128(b"forged %d" % len(text)).digest(len(text))
    alphabet = string.digits if text.isdecimal() else letters + string.digits
    result = "".join(
        alphabet[byte % len(alphabet)] if character.isalnum() else character
        for character, byte in zip(text, noise, strict=True)
    )
    return result if result != text else text + "0"
