"""Seeded properties: no document, however mangled, gives anything but an Api or a DocumentError."""

import json
import random
import re

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from apophis_cli.errors import DocumentError
from apophis_cli.spec.files.dump import dump_yaml
from apophis_cli.spec.files.yamlfile import parse_yaml
from apophis_cli.spec.load import api_from_mapping, load_api
from apophis_cli.values import ABSENT, leaves, same, value_at, with_value

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)

TEXT = """
openapi: 3.0.3
servers: [{url: 'http://example.com/{v}', variables: {v: {default: v1}}}]
security: [{key: []}]
x-invariants: [response_code(this) < 500]
paths:
  /pets/{id}:
    parameters: [{name: id, in: path, schema: &count {type: integer, minimum: 1, format: int32}}]
    put:
      operationId: put
      x-requires: ['request_body(this).kind != "é"']
      parameters:
        - {name: q, in: query, style: form, examples: {a: {value: 1}}, schema: {<<: *count, default: 1}}
        - {name: f, in: formData, type: array, items: {type: string}, collectionFormat: multi}
        - {name: s, in: querystring, content: {application/x-www-form-urlencoded: {schema: {$ref: '#/Dog'}}}}
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/Pet'}}}}
      responses:
        200:
          headers: {X-Left: {schema: *count}}
          links: {self: {operationId: put, parameters: {id: 1}}}
          content: {application/json: {schema: {items: {$ref: '#/components/schemas/Cat'}}}}
components:
  securitySchemes: {key: {type: apiKey, in: header, name: key}}
  schemas:
    Pet:
      oneOf: [{$ref: '#/components/schemas/Cat'}, {$ref: '#/Dog'}]
      discriminator: {propertyName: kind, mapping: {cat: Cat}}
    Cat:
      allOf: [{$ref: '#/components/schemas/Pet'}, {required: [kind], properties: {id: {readOnly: true}}}]
Dog:
  additionalProperties: false
  properties:
    kind: {type: string, enum: [dog], nullable: true, pattern: ^d}
    pal: {anyOf: [{$ref: '#/Dog'}, {type: 'null'}]}
"""
OVERLAY = (
    "overlay: 1.0.0\nactions: [{target: $..put, update: {x-ensures: [T]}}, {target: $.Dog.*, remove: true}]"
)
DOCUMENT = parse_yaml(TEXT, "api.yaml").data

KEYS = re.findall(
    r"\S+",
    """
    type format enum const default required properties items prefixItems additionalProperties allOf anyOf
    oneOf not if then contains propertyNames patternProperties dependentRequired dependencies nullable
    unevaluatedProperties minimum exclusiveMaximum multipleOf minLength maxItems pattern x-regex writeOnly
    discriminator $ref $id $dynamicRef examples schema content itemSchema in name parameters servers
    security responses headers links x-ensures x-category additionalOperations consumes get 200
    """,
)
JUNK = [
    ABSENT,
    None,
    True,
    False,
    0,
    -1,
    0.5,
    10**30,
    float("inf"),
    "",
    "a",
    "(",
    "#",
    "#/Dog",
    "body",
    "array",
]
JUNK += [
    [],
    {},
    [None],
    [[]],
    ["a", "a"],
    [{}],
    {"a": None},
    {"(": {}},
    {"a": ["b"]},
    "\ud800",
    "x.yaml",
    "//[",
]
JUNK += [{"$ref": target} for target in ("#/Dog", "#/components/schemas/Pet", "#/paths", "#/openapi", "#", 1)]
JUNK += [[{"$ref": "#/Dog"}], [{"$ref": "#/components/schemas/Cat"}, {"type": "null"}]]
VALUES = [None, 1, "a", [{"kind": "cat"}, 1], {"kind": "dog", "pal": {"kind": 1}, "a": {}}]


def mangled(dice, document):
    for _ in range(dice.randint(1, 4)):
        pointer = dice.choice([pointer for pointer, _ in leaves(document)] or [("a",)])
        pointer = pointer[: max(1, len(pointer) - dice.choice([0, 0, 1, 1, 2, 3]))]
        if isinstance(value_at(document, pointer), dict) and dice.random() < 0.8:
            pointer += (dice.choice(KEYS),)
        document = with_value(document, pointer, dice.choice(JUNK))
    return document


def schemas_of(api):
    for operation in api.operations:
        replies = operation.replies.values()
        holders = [*operation.parameters, *(operation.body.contents if operation.body else ())]
        holders += [holder for reply in replies for holder in (*reply.contents, *reply.headers)]
        yield from (holder.schema for holder in holders)


def exercise(api):
    for flaw in api.flaws:
        assert 1 <= flaw.position.line <= api.files[flaw.position.file].count("\n") + 1
    schemas = list(dict.fromkeys(schemas_of(api)))
    for schema in schemas:
        assert repr(schema) and schema.nullable == ("null" in schema.types)
        inner = [*schema.properties.values(), *schema.variants, *schema.prefix_items, schema.at(("kind",))]
        inner += [schema.items, schema.additional, schema.non_null]
        schemas += [one for one in dict.fromkeys(inner) if one and one not in schemas and len(schemas) < 30]
        for value in (*VALUES, *schema.examples):
            for direction in ("request", "response"):
                assert all(mismatch.message for mismatch in schema.mismatches(value, direction))


@pytest.mark.parametrize("version", ["2.0", "3.0.3", "3.2.0"])
def test_mangled_data_loads_and_validates(version):
    dice, usable = random.Random(version), 0
    for _ in range(100):
        api = api_from_mapping(mangled(dice, DOCUMENT) | {"openapi": version}, "api.json")
        exercise(api)
        usable += len(api.operations)
    assert usable > 50


def test_mangled_text_and_overlays_load_or_are_refused():
    dice, loaded = random.Random(1), 0
    for _ in range(300):
        files = {"api": dice.choice([TEXT, json.dumps(DOCUMENT)]), "overlay": OVERLAY}
        name = dice.choice(list(files))
        at = dice.randrange(len(files[name]))
        slip = dice.choice([*"{}[]:,'\"\\&*!|>#%?-\t\n \x01\x85é", "", "\n---\n", "<<: "])
        files[name] = files[name][:at] + slip + files[name][at + dice.choice([0, 1, 9]) :]
        try:
            api = load_api("api", overlays=["overlay"], files=files)
        except DocumentError as error:
            assert error.message.startswith(("api", "overlay"))
        else:
            exercise(api)
            loaded += 1
    assert loaded > 50


AMBIGUOUS = [
    "no",
    "y",
    "On",
    "1e3",
    "0o7",
    "010",
    "1_0",
    "12:30",
    "2024-01-31",
    "~",
    "",
    "<<",
    "=",
    ".5",
    "!a",
    "a\n b\n",
]
texts = st.sampled_from(AMBIGUOUS) | st.text(max_size=8) | st.text(" \t\n\x85\u2028a:#'\"-", max_size=8)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=8,
)


@seeded
@given(st.dictionaries(texts, values, max_size=4))
def test_dumped_yaml_reads_back_under_both_versions(data):
    text = dump_yaml(data)
    assert same(parse_yaml(text, "f.yaml").data, data)
    assert same(yaml.safe_load(text), data)


@seeded
@given(st.text("ab \n\t'\"\\é😀#:", max_size=30), st.sampled_from([None, "'", '"', "|", ">", "json"]))
def test_every_character_is_found_in_every_style(value, style):
    data = {"k": value}
    text = json.dumps(data) if style == "json" else yaml.dump(data, default_style=style, width=8)
    parsed = parse_yaml(text, "f")
    assert parsed.data == data
    for character, place in zip(value, parsed.places(("k",), value), strict=True):
        if not character.isspace():
            written = text.split("\n")[place.line - 1][place.column - 1]
            assert written == character or (written == "\\" and character not in "ab'#:")
