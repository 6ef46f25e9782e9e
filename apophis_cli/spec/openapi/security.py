"""Security schemes, and which of them an operation asks for."""

from collections.abc import Mapping
from typing import cast

from apophis_cli.spec.api import Place, SecurityScheme
from apophis_cli.spec.files.located import Located, did_you_mean
from apophis_cli.spec.openapi.context import Reading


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
        return SecurityScheme(name, "apiKey", cast(Place, place), parameter)
    if kind == "oauth2":
        flow = site if site.at("flow").value == "application" else site.at("flows").at("clientCredentials")
        return SecurityScheme(name, "oauth2", token_url=flow.at("tokenUrl").text or None)
    if kind in ("bearer", "openidconnect"):
        return SecurityScheme(name, "bearer")
    return SecurityScheme(
        name, "basic" if kind == "basic" else "mutualTLS" if kind == "mutualtls" else "other"
    )


def read_security(
    reading: Reading, site: Located, schemes: Mapping[str, SecurityScheme]
) -> tuple[tuple[SecurityScheme, ...], ...]:
    def named(name: str, where: Located) -> SecurityScheme:
        if name not in schemes:
            message = f'no security scheme is named "{name}"'
            reading.report(where.flaw("unknown-scheme", message, did_you_mean(name, list(schemes))))
        return schemes.get(name) or SecurityScheme(name, "other")

    return tuple(
        (named(item.text, item),) if item.text else tuple(named(*pair) for pair in item.members().items())
        for item in reading.listed(site)
    )
