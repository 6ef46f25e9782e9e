"""Where credentials go in a request, and how they are taken out or forged."""

from __future__ import annotations

import base64
import hashlib
import string
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias
from urllib.parse import unquote_plus

from apophis_cli.wire.auth.settings import Auth
from apophis_cli.wire.codec.styles import percent
from apophis_cli.wire.messages import Request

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


def _bearer(token: str) -> str:
    """A token that names its own scheme, as `Token abc` does, keeps it."""
    return token if " " in token else f"Bearer {token}"


def place_auth(auth: Auth, alternatives: Alternatives, token: str | None) -> Credentials:
    """`auth` by the first alternative that it satisfies, else where such a credential usually goes."""
    if auth.name and (secret := auth.api_key or token):
        return {slot_at(auth.place or "header", auth.name): secret}
    # A token stands in for an API key, or the reverse, only where nothing fits better.
    for stand_in in (False, True):
        for schemes in filter(None, alternatives):
            sent = [scheme for scheme in schemes if scheme.kind != "mutualTLS"]
            values = {slot_of(scheme): _value(auth, scheme, token, stand_in) for scheme in sent}
            if values and all(values.values()):
                return {slot: value for slot, value in values.items() if value}
    return _fitting(auth, [one for schemes in alternatives for one in schemes], token) or _usual(auth, token)


def place_anywhere(auth: Auth, schemes: Sequence[SecurityScheme], token: str | None) -> Credentials:
    """Under every scheme that `auth` fits, for a request of which the document asks nothing."""
    fitting = {} if auth.name else _fitting(auth, schemes, token)
    return fitting or place_auth(auth, [(scheme,) for scheme in schemes], token)


def _fitting(auth: Auth, schemes: Sequence[SecurityScheme], token: str | None) -> Credentials:
    return {slot_of(one): value for one in reversed(schemes) if (value := _value(auth, one, token, False))}


def _usual(auth: Auth, token: str | None) -> Credentials:
    found = {("header", "x-api-key"): auth.api_key} if auth.api_key else {}
    if token:
        found[AUTHORIZATION] = _bearer(token)
    elif auth.username is not None:
        found[AUTHORIZATION] = basic(f"{auth.username}:{auth.password or ''}")
    return found


def _value(auth: Auth, scheme: SecurityScheme, token: str | None, stand_in: bool) -> str | None:
    own = auth.schemes.get(scheme.name)
    if scheme.kind == "basic":
        pair = own or (None if auth.username is None else f"{auth.username}:{auth.password or ''}")
        return pair and basic(pair)
    if scheme.kind == "apiKey":
        if own or auth.api_key or not (stand_in and token):
            return own or auth.api_key
        # Swagger 2.0 has no bearer scheme, so documents call it a key in Authorization.
        return _bearer(token) if slot_of(scheme) == AUTHORIZATION else token
    secret = own or token or (auth.api_key if stand_in else None)
    return _bearer(secret) if secret and scheme.kind != "mutualTLS" else None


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
    return basic("a:b") if scheme.kind == "basic" else key if scheme.kind == "apiKey" else _bearer(key)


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
