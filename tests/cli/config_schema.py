"""Builds the JSON Schema of apophis.toml from the catalog. `python -m tests.cli.config_schema` saves it."""

import json
import re

from apophis_cli.config.catalog import OPERATION_SETTINGS, SETTINGS
from apophis_cli.config.file import NEGATIONS, SYNONYMS, VERSION
from tests.support import ROOT

PATH = ROOT / "apophis_cli/schemas/config.schema.json"
SCALAR = {"type": ["string", "number", "boolean"]}
SCALARS_BY_NAME = {"type": "object", "additionalProperties": SCALAR}


def closed(properties, aliases=None, *, at, **more):
    """The readers take other spellings of a key too. Those are patterns, so that an editor offers one."""
    names = {name: name for name in properties} | (aliases or {})
    spellings = {}
    for written, name in names.items():
        parts = re.findall("[a-z]+|[A-Z][a-z]*", written)
        if len(parts) > 1 or written != name:
            pattern = "[-_]?".join(
                f"[{part[0]}{part[0].lower()}]{part[1:]}" if part[0].isupper() else part for part in parts
            )
            if "-" in written or "_" in written:
                pattern = "[-_]".join(parts)
            spellings[f"^{pattern}$"] = {"$ref": f"{at}/properties/{name}"}
    return {
        "type": "object",
        "properties": properties,
        "patternProperties": spellings,
        "additionalProperties": False,
        **more,
    }


def described(settings):
    return {
        name.replace("_", "-"): {"description": setting.help, **setting.kind.schema}
        for name, setting in settings.items()
        if name != "config"
    }


def text(description):
    return {"description": description, **SCALAR}


LOGIN = {
    "path": text("Under the base path, or a full URL."),
    "method": text("POST by default."),
    "body": {"description": "Sent as JSON."},
    "form": {"description": "Sent as a URL-encoded form.", "type": "object"},
    "headers": SCALARS_BY_NAME,
    "token": text("Where the token is in the answer's JSON, such as data.token."),
    "tokenHeader": text("The response header that holds the token."),
    "cookie": text("The one cookie to keep."),
    "page": text("A page to read first, for a form's CSRF token."),
}
AUTH = {
    "type": text("Ignored: the other keys tell the kind."),
    "username": SCALAR,
    "password": SCALAR,
    "token": text("A bearer token."),
    "prefix": text("The word before the token, in place of Bearer."),
    "apiKey": SCALAR,
    "in": text("With name, where the key goes: header, query or cookie."),
    "name": SCALAR,
    "schemes": {"description": "A value for each security scheme, by its name.", **SCALARS_BY_NAME},
    "login": {"$ref": "#/definitions/login"},
    "clientId": SCALAR,
    "clientSecret": SCALAR,
    "tokenUrl": SCALAR,
    "scopes": {"description": "The OAuth2 scopes to ask for.", "type": ["array", "string"]},
    "audience": SCALAR,
    "csrf": {
        "type": "object",
        "properties": {"cookie": SCALAR, "header": SCALAR},
        "additionalProperties": False,
    },
}
SCOPE = {
    "tenantId": text("Sent as x-tenant-id."),
    "applicationId": text("Sent as x-application-id."),
    "headers": {"description": "Sent with every request.", **SCALARS_BY_NAME},
    "auth": {"anyOf": [{"$ref": "#/definitions/auth"}, {"description": "A token.", "type": "string"}]},
    "attributes": {"description": "For formulas, as scope(this).attributes. Never sent.", "type": "object"},
}


def config_schema():
    def by_name(description, definition):
        entry = {"$ref": f"#/definitions/{definition}"}
        return {"description": description, "type": "object", "additionalProperties": entry}

    properties = {
        "version": {"enum": [VERSION, str(VERSION)]},
        **described(SETTINGS),
        "scopes": by_name("Who can act.", "scope"),
        "operations": by_name('By a name such as "POST /books", or an operationId.', "operation"),
    }
    aliases = {alias: name.replace("_", "-") for alias, name in (SYNONYMS | NEGATIONS).items()}
    auth_aliases = {"bearer": "token", "user": "username", "key": "apiKey", "scope": "scopes"}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "apophis.toml",
        **closed(properties, aliases, at="#"),
        "definitions": {
            "operation": closed(described(OPERATION_SETTINGS), at="#/definitions/operation"),
            "scope": closed(SCOPE, at="#/definitions/scope"),
            "auth": closed(AUTH, auth_aliases, at="#/definitions/auth"),
            "login": closed(LOGIN, {"url": "path", "json": "body"}, at="#/definitions/login"),
        },
    }


if __name__ == "__main__":
    PATH.write_text(json.dumps(config_schema(), indent=2) + "\n")
