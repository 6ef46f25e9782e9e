"""The ways to authenticate that a document implies, as settings of a scope."""

from collections.abc import Iterator
from dataclasses import dataclass

from apophis_cli.config.starter.toml_text import literal
from apophis_cli.heuristics.logins import PASSWORD_MEMBERS, USER_MEMBERS, login_rank
from apophis_cli.spec.api import Api, Content, Operation, SecurityScheme
from apophis_cli.values import Json

_USER, _PASSWORD = "${API_USER}", "${API_PASSWORD}"
_FORM = "application/x-www-form-urlencoded"


@dataclass(frozen=True)
class Credentials:
    reason: str
    table: str  # below [scopes.NAME]
    keys: dict[str, Json]


def implied_credentials(api: Api) -> list[Credentials]:
    """The best first: a way that renews its own token comes before a token that the user must fetch."""
    user = {"username": _USER, "password": _PASSWORD}
    found = []
    if any(scheme.password_url for scheme in api.schemes):
        found.append(Credentials("The document has an OAuth2 password flow.", "auth", user))
    if login := _login(api):
        found.append(login)
    for scheme in api.schemes:
        found += _of_scheme(scheme, user)
    return [one for index, one in enumerate(found) if one.keys not in [other.keys for other in found[:index]]]


def _of_scheme(scheme: SecurityScheme, user: dict[str, str]) -> Iterator[Credentials]:
    subject = f"The security scheme {scheme.name}"
    if scheme.token_url:
        client = {"clientId": "${API_CLIENT_ID}", "clientSecret": "${API_CLIENT_SECRET}"}
        yield Credentials(f"{subject} has an OAuth2 client-credentials flow.", "auth", client)
    if scheme.kind in ("basic", "digest"):
        yield Credentials(f"{subject} is HTTP {scheme.kind} authentication.", "auth", user)
    elif scheme.kind in ("bearer", "oauth2") or scheme.token_prefix:
        yield Credentials(f"{subject} takes a token.", "auth", {"token": "${API_TOKEN}"})
    elif scheme.kind == "apiKey":
        place = f"the {scheme.place} {scheme.parameter}"
        yield Credentials(
            f"{subject} takes a key in {place}.", "auth", {"schemes": {scheme.name: "${API_KEY}"}}
        )


def _login(api: Api) -> Credentials | None:
    ranked = [(login_rank(one.path), index, one) for index, one in enumerate(api.operations)]
    for _, _, operation in sorted(item for item in ranked if item[0] is not None):
        if operation.method != "POST" or operation.body is None or "{" in operation.path:
            continue
        for content in sorted(operation.body.contents, key=lambda one: "json" not in one.media_type):
            if credentials := _login_with(operation, content):
                return credentials
    return None


def _login_with(operation: Operation, content: Content) -> Credentials | None:
    if "json" not in content.media_type and content.media_type != _FORM:
        return None
    schema = content.schema.non_null
    names = sorted(schema.properties, key=lambda name: name not in schema.required)
    password = next(filter(PASSWORD_MEMBERS.ends, names), None)
    user = next(filter(USER_MEMBERS.matches, (name for name in names if name != password)), None)
    if password is None or user is None:
        return None
    place = "form" if content.media_type == _FORM else "body"
    keys = {"path": literal(operation.path), place: {user: _USER, password: _PASSWORD}}
    return Credentials(f"{operation.name} looks like the login.", "auth.login", keys)
