"""What a document tells the resource graph."""

import pytest

from tests.lint.shop import flaws_of, marked

PROJECTS = """
openapi: 3.1.0
info: {title: Projects, version: "1"}
paths:
  /projects:
    post:
      requestBody:
        content: {application/json: {schema: {type: object, properties: {slug: {type: string}}}}}
      x-ensures: ["response_code(GET /projects/{slug}) == 200"]
      responses: {"201": {description: Made}}
  /projects/{slug}:
    parameters: [{name: slug, in: path, required: true, schema: {type: string}}]
    get: {responses: {"200": {description: It}}}
  /projects/{slug}/fork:
    parameters: [{name: slug, in: path, required: true, schema: {type: string}}]
    post:
      requestBody:
        content: {application/json: {schema: {type: object, properties: {target: {type: string, KEY}}}}}
      x-ensures: ["FORMULA"]
      responses: {"200": {description: Done}}
"""
AFTER = "response_code(GET /projects/{target}) == 200"


@pytest.mark.parametrize(
    ("key", "formula", "expected"),
    [
        ("", AFTER, [("new-name", "target")]),
        ("x-refers-to: false", AFTER, []),
        ("x-refers-to: /projects", AFTER, []),
        ("", f"previous({AFTER}) && {AFTER}", []),
        ("x-refers-to: /project", "T", [("unknown-collection", "x-refers-to")]),
        ("x-refers-to: true", "T", [("bad-keyword", "x-refers-to")]),
        ("x-refer-to: /projects", "T", [("misspelt-key", "x-refer-to")]),
        ("x-volatile: true", "T", []),
        ("x-volatile: often", "T", [("bad-keyword", "x-volatile")]),
    ],
)
def test_keys_and_names(tmp_path, key, formula, expected):
    text = PROJECTS.replace("KEY", key).replace("FORMULA", formula)
    assert [(flaw.code, marked(text, flaw)) for flaw in flaws_of(tmp_path, text)] == expected
