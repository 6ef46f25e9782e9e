"""Security schemes, and which of them an operation asks for."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

from apophis_cli.spec.api import Place, SecurityScheme
from apophis_cli.spec.files.located import Located, did_you_mean
from apophis_cli.spec.openapi.context import Reading

# `with required prefix "Token"`, or an example such as `Token <key>` in quotes or after `Authorization:`.
_PREFIX = re.compile(
    r"""prefix(?:ed)?(?: with| by)? ["'`](\w+) ?["'`]|(?:["'`]|Authorization: )([A-Z][\w-]+) [<{\[$]"""
)


def read_schemes(reading: Reading) -> dict[str, SecurityScheme]:
    swagger_key = "securityDefinitions" if reading.swagger else None
    members = reading.document.resolver.components("securitySchemes", swagger_key).items()
    return {name: _scheme(name, reading.try_follow(site, "a security scheme")) for name, site in members}


def _scheme(name: str, site: Located) -> SecurityScheme:
    kind = site.at("type").text.lower()
    if kind == "http":
        kind = site.at("scheme").text.lower()
    place, parameter = site.at("in").text.lower(), site.at("name").text
    if kind == "apikey" and parameter and place in ("header", "query", "cookie"):
        prefix = _described_prefix(site) if parameter.lower() == "authorization" else None
        return SecurityScheme(name, "apiKey", cast(Place, place), parameter, token_prefix=prefix)
    if kind == "oauth2":
        return _oauth_scheme(name, site)
    if kind in ("bearer", "openidconnect"):
        return SecurityScheme(name, "bearer")
    if kind == "basic":
        return SecurityScheme(name, "basic")
    if kind == "digest":
        return SecurityScheme(name, "digest")
    if kind == "mutualtls":
        return SecurityScheme(name, "mutualTLS")
    word = site.at("scheme").text  # as in `scheme: Token`
    return SecurityScheme(name, "other", token_prefix=word if re.fullmatch(r"[A-Za-z-]+", word) else None)


def _oauth_scheme(name: str, site: Located) -> SecurityScheme:
    """Its scopes are all that its flows declare."""

    def flow(openapi_name: str, swagger_name: str) -> Located:
        return site if site.at("flow").value == swagger_name else site.at("flows").at(openapi_name)

    client, password = flow("clientCredentials", "application"), flow("password", "password")
    return SecurityScheme(
        name,
        "oauth2",
        token_url=client.at("tokenUrl").text or None,
        password_url=password.at("tokenUrl").text or None,
        scopes=tuple({**client.at("scopes").members(), **password.at("scopes").members()}),
    )


def _described_prefix(site: Located) -> str | None:
    found = _PREFIX.search(site.at("description").text)
    return found and (found[1] or found[2])


def read_security(
    reading: Reading, site: Located, schemes: Mapping[str, SecurityScheme]
) -> tuple[tuple[SecurityScheme, ...], ...]:
    def named(name: str, where: Located) -> SecurityScheme:
        if name not in schemes:
            message = f'no security scheme is named "{name}"'
            reading.report(where.flaw("unknown-scheme", message, did_you_mean(name, list(schemes))))
        return schemes.get(name) or SecurityScheme(name, "other")

    def required(name: str, where: Located) -> SecurityScheme:
        scopes = where.value if isinstance(where.value, list) else []
        return replace(named(name, where), scopes=tuple(one for one in scopes if isinstance(one, str)))

    def requirement(item: Located) -> tuple[SecurityScheme, ...]:
        if item.text:
            return (required(item.text, item),)
        return tuple(required(name, scopes) for name, scopes in item.members().items())

    return tuple(map(requirement, reading.listed(site)))
