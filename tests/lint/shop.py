"""A small document to put formulas into."""

import json
import textwrap

from apophis_cli.lint.lint import lint_document
from apophis_cli.spec.files.document import load_document

SHOP = """\
openapi: 3.0.3
info: {title: Shop, version: "1"}
servers: [{url: /v1}]
x-invariants: INVARIANTS
paths:
  /orders:
    get:
      parameters: [{name: limit, in: query, schema: {type: integer}}]
      responses:
        "200":
          description: All
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Order"}}}}
  /orders/{orderId}:
    parameters: [{name: orderId, in: path, required: true, schema: {type: integer}}]
    get:
      responses:
        "200": {description: One, content: {application/json: {schema: {$ref: "#/components/schemas/Order"}}}}
    put:
      x-requires: REQUIRES
      x-ensures: ENSURES
      parameters:
        - {name: X-Role, in: header, schema: {type: string}}
        - {name: dryRun, in: query, schema: {type: boolean}}
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Order"}}}
      responses:
        "200": {description: One, content: {application/json: {schema: {$ref: "#/components/schemas/Order"}}}}
        "403": {description: Refused}
components:
  schemas:
    Order:
      type: object
      required: [id, quantity, state]
      properties:
        id: {type: integer, readOnly: true}
        quantity: {type: integer, minimum: 1, maximum: 10}
        state: {type: string, enum: [open, shipped]}
        note: {type: string, maxLength: 20, nullable: true}
        from: {type: string, format: date}
        until: {type: string, format: date}
        labels: {type: object, additionalProperties: {type: string}}
        extra: {type: object}
        payment:
          oneOf:
            - {type: object, required: [card], properties: {card: {type: string}}}
            - {type: object, required: [iban], properties: {iban: {type: string}}}
        lines:
          type: array
          items:
            type: object
            additionalProperties: false
            properties: {sku: {type: string}, price: {type: number}}
"""


def shop(requires=(), ensures=(), invariants=()):
    """In the formulas, `B` is the request body and `R` the response body."""
    text = SHOP
    for name, formulas in (("REQUIRES", requires), ("ENSURES", ensures), ("INVARIANTS", invariants)):
        spelt = (
            one.replace("B.", "request_body(this).").replace("R.", "response_body(this).") for one in formulas
        )
        text = text.replace(name, "".join(f"\n        - {json.dumps(one)}" for one in spelt) or "[]")
    return text


def write(folder, text, name="api.yaml"):
    (folder / name).write_text(textwrap.dedent(text), encoding="utf-8")
    return str(folder / name)


def flaws_of(folder, text):
    return lint_document(load_document(write(folder, text)))


def marked(text, flaw):
    """What the carets stand under."""
    start = flaw.position.column - 1
    return textwrap.dedent(text).split("\n")[flaw.position.line - 1][start : start + flaw.width]
