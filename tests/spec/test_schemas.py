"""What a schema says, and which values fit it."""

import pytest

from apophis_cli.spec.schemas.schema import ANYTHING, schema_of


def troubles(schema, value, direction="response"):
    found = schema.mismatches(value, direction)
    assert schema.is_valid(value, direction) == (not found)
    return [(*mismatch.pointer, mismatch.keyword) for mismatch in found]


def test_all_uses_of_a_component_are_one_object(component):
    tree = component(
        """
        It:
          properties:
            plain: {$ref: '#/s/It'}
            noted: {allOf: [{$ref: '#/s/It'}, {description: Its parent}]}
            list: {items: {$ref: '#/s/It', description: A child}}
            maybe: {anyOf: [{$ref: '#/s/It'}, {type: 'null'}], default: null, description: Its twin}
        """,
        "3.1.0",
    )
    plain, noted, listed, maybe = tree.properties.values()
    assert tree is plain is noted is listed.items is maybe.non_null is tree.at(("maybe", "list", 3))
    assert (tree.name, tree.types, listed.types, maybe.nullable) == ("It", {"object"}, {"array"}, True)
    assert tree.at(("other",)) is None


def test_all_of_keeps_the_strictest_rules():
    parts = [
        {"type": "number", "minimum": 1, "multipleOf": 0.2, "xml": {"name": "n"}},
        {"type": ["integer", "null"], "minimum": 3, "multipleOf": 0.5, "enum": [3, "a", 4]},
    ]
    schema = schema_of({"allOf": parts})
    assert schema.keywords == {
        "type": ["integer"],
        "minimum": 3,
        "multipleOf": 1,
        "xml": {"name": "n"},
        "enum": [3, 4],
    }


def test_a_closed_branch_does_not_see_its_sibling():
    closed = {"additionalProperties": False, "properties": {"watts": {}}}
    schema = schema_of({"allOf": [closed, {"properties": {"tint": {}}}]})
    assert (list(schema.properties), schema.additional) == (["watts"], None)
    assert troubles(schema, {"watts": 5, "tint": "red"}) == [("tint", "additionalProperties")]


def test_unevaluated_properties_see_every_branch():
    either = [{"properties": {name: {}}, "required": [name]} for name in "bc"]
    schema = schema_of(
        {"allOf": [{"properties": {"a": {}}}], "oneOf": either, "unevaluatedProperties": False}
    )
    assert troubles(schema, {"a": 1, "b": 1}) == []
    assert troubles(schema, {"a": 1, "b": 1, "z": 1}) == [("z", "unevaluatedProperties")]


@pytest.mark.parametrize(("version", "applies"), [("2.0", False), ("3.0.3", False), ("3.1.0", True)])
def test_rules_beside_a_reference_count_from_3_1(component, version, applies):
    schema = component("It: {$ref: '#/s/Name', maxLength: 2}\nName: {type: string}", version)
    assert schema.is_valid("abc") is not applies
    assert not schema.is_valid(1)


@pytest.mark.parametrize(
    ("version", "written", "sent", "accepted"),
    [
        ("3.0.3", "{type: string, nullable: true}", True, True),
        ("3.0.3", "{type: string, nullable: true, enum: [a, null]}", True, True),
        ("3.0.3", "{type: string, nullable: true, enum: [a]}", False, False),
        ("3.0.3", "{type: string, enum: [a, null]}", False, False),
        ("3.0.3", "{nullable: true, allOf: [{$ref: '#/s/Name'}]}", False, True),
        ("3.0.3", "{nullable: true, $ref: '#/s/Name'}", False, True),
        ("3.1.0", "{type: string, nullable: true}", False, True),
        ("2.0", "{type: string, x-nullable: true}", True, True),
        ("2.0", "{type: string, x-nullable: true, enum: [a]}", False, True),
    ],
)
def test_null(component, version, written, sent, accepted):
    schema = component(f"It: {written}\nName: {{type: string}}", version)
    assert (schema.nullable, schema.is_valid(None, "response")) == (sent, accepted)
    assert schema.is_valid("a") and not schema.is_valid(1)


def test_a_nullable_enum_without_null_is_a_warning(component):
    component("It: {type: string, nullable: true, enum: [a]}")
    assert [(flaw.code, flaw.severity) for flaw in component.flaws] == [("nullable-enum", "warning")]


def test_members_that_travel_one_way(component):
    schema = component(
        """
        It: {allOf: [{$ref: '#/s/Base'}, {required: [id, pin]}]}
        Base:
          properties:
            id: {$ref: '#/s/Id'}
            pin: {anyOf: [{type: string, writeOnly: true}, {type: 'null'}]}
        Id: {type: integer, readOnly: true}
        """,
        "3.1.0",
    )
    assert schema.properties["id"].read_only and schema.properties["pin"].write_only
    assert troubles(schema, {"id": "ignored"}, "request") == [("pin", "required")]
    assert troubles(schema, {"id": 1}) == []
    assert troubles(schema, {"pin": "1234"}) == [("pin", "writeOnly"), ("id", "required")]
    assert "1234" not in str(schema.mismatches({"pin": "1234"}, "response"))


LEGS = """
It:
  oneOf: [{$ref: '#/s/Voyage'}, {$ref: '#/s/Flight'}, {$ref: '#/s/Walk'}, {$ref: '#/s/Ride'}]
  discriminator: {propertyName: mode, mapping: {sea: '#/s/Voyage', lake: Voyage, air: Flight}}
Voyage: {required: [knots], properties: {mode: {type: string}, knots: {type: integer}}}
Flight: {allOf: [{$ref: '#/s/It'}], required: [feet]}
Walk: {properties: {mode: {type: string}}}
Ride: {properties: {mode: {enum: [bus]}}}
"""


def test_the_discriminator_decides(component):
    leg = component(LEGS)
    tags = {variant.name: variant.properties["mode"].keywords["enum"] for variant in leg.variants}
    assert tags == {"Voyage": ["sea", "lake"], "Flight": ["air"], "Walk": ["Walk"], "Ride": ["bus"]}
    assert not any(variant.variants for variant in leg.variants)
    assert troubles(leg, {"mode": "sea", "knots": 3, "feet": 9}) == []
    assert troubles(leg, {"mode": "air", "knots": 3}) == [("feet", "required")]
    assert troubles(leg, {"mode": "rail", "knots": 3}) == [("mode", "discriminator")]
    assert leg.at(("knots",)).types == {"integer"}


def test_the_heirs_of_a_base_are_its_variants(component):
    pet = component(
        """
        It: {discriminator: kind, required: [kind], properties: {kind: {type: string}}}
        Cat: {allOf: [{$ref: '#/s/It'}, {required: [lives]}]}
        Dog: {allOf: [{$ref: '#/s/It'}]}
        """,
        "2.0",
    )
    assert [variant.properties["kind"].keywords["enum"] for variant in pet.variants] == [["Cat"], ["Dog"]]
    assert troubles(pet, {"kind": "Cat"}) == [("lives", "required")]
    assert troubles(pet, {"kind": "Dog"}) == troubles(pet, {"kind": "It"}) == []


def test_a_mismatch_has_the_line_of_its_rule(component):
    schema = component(
        """
        It:
          properties:
            '007': {items: {$ref: '#/s/Count'}}
        Count:
          type: integer
          maximum: 1e1
        """
    )
    (mismatch,) = schema.mismatches({"007": [1, 11]}, "response")
    assert (mismatch.pointer, mismatch.position.line) == (("007", 1), 8)
    assert mismatch.message == "11 is above the maximum of 10"


@pytest.mark.parametrize(
    ("schema", "value", "message"),
    [
        ({"anyOf": [{"type": "string"}, {"type": "null"}]}, 1, "expected string or null, got 1"),
        ({"anyOf": [{"type": "null"}, {"type": "integer", "minimum": 2}]}, 1, "1 is below the minimum of 2"),
        ({"oneOf": [{"const": 1}, {"const": 2}]}, 3, "3 is not one of [1, 2]"),
        ({"oneOf": [{"minimum": 1}, {"maximum": 5}]}, 3, "3 fits more than one branch of oneOf"),
        (
            {
                "oneOf": [
                    {"properties": {"k": {"const": 1}}},
                    {"properties": {"k": {"const": 2}}, "required": ["b"]},
                ]
            },
            {"k": 2},
            'the required member "b" is missing',
        ),
        ({"type": "integer"}, "x" * 9999, f'expected integer, got "{"x" * 58}…'),
        ({"format": "int32"}, 2**31, "2147483648 is not a valid int32"),
        ({"format": "date"}, "2023-02-29", '"2023-02-29" is not a valid date'),
        ({"prefixItems": [{}], "items": False}, [1, 2], "no value is allowed here"),
        ({"propertyNames": {"maxLength": 1}}, {"ab": 1}, 'the member name "ab" is not allowed'),
        ({"x-regex": "a|b"}, "ab", '"ab" does not match the x-regex "a|b"'),
    ],
    ids=lambda value: str(value)[:30],
)
def test_messages(schema, value, message):
    assert [mismatch.message for mismatch in schema_of(schema).mismatches(value, "response")] == [message]


@pytest.mark.parametrize(
    ("schema", "good", "bad"),
    [
        ({"multipleOf": 0.01}, 19.99, 19.991),
        ({"format": "int64"}, 2**63 - 1, 2**63),
        ({"format": "date-time"}, "2024-01-31T10:00:00Z", "2024-01-31"),
        ({"format": "time", "type": "string"}, "whenever", 1),
        ({"pattern": r"^\p{Lu}(?<rest>\p{L}+)$"}, "Århus", "a1"),
        ({"pattern": r"^\w\@\d$"}, "a@1", "a@1\n"),
        ({"x-regex": "a", "maxLength": 1}, "b", "aa"),
        ({"enum": [1]}, 1.0, True),
        ({"type": "string", "maxLength": 1}, "\ud800", b"ab"),
        ({"dependencies": {"a": ["b"]}}, {"a": 1, "b": 1}, {"a": 1}),
        ({"items": [{"type": "string"}]}, ["a", 1], [1]),
        ({"if": {"minimum": 5}, "then": {"multipleOf": 5}}, 3, 7),
    ],
    ids=ascii,
)
def test_validation(schema, good, bad):
    assert troubles(schema_of(schema), good, "request") == []
    assert len(troubles(schema_of(schema), bad, "request")) == 1


def test_a_recursive_choice_is_explained_at_any_depth():
    kinds = [{"properties": {"inner": {"$ref": "#"}, "kind": {"const": kind}}} for kind in range(5)]
    value = {"kind": 9}
    for _ in range(40):
        value = {"inner": value, "kind": 1}
    assert troubles(schema_of({"oneOf": kinds}), value) == [("inner",) * 40 + ("kind", "enum")]


def test_many_choices_do_not_multiply():
    choices = [
        {"anyOf": [{"properties": {f"{side}{n}": {"type": "integer"}}} for side in "ab"]} for n in range(40)
    ]
    schema = schema_of({"allOf": choices})
    assert (schema.types, schema.at(("b39",)).types) == ({"object"}, {"integer"})


@pytest.mark.parametrize(
    ("written", "keywords"),
    [
        ("{type: Int, minimum: '5', maximum: many}", {"type": ["integer"], "minimum": 5}),
        ("{type: string, enum: [1.10, 007, true]}", {"type": ["string"], "enum": ["1.10", "007", "true"]}),
        ("{type: integer, enum: ['1'], default: '1'}", {"type": ["integer"], "enum": [1], "default": 1}),
        ("{type: array, enum: [a], default: a}", {"type": ["array"]}),
        ("{pattern: '[a', multipleOf: 0, minLength: -1, type: strng}", {}),
        ("{properties: {a: {required: true}, b: {required: false}}}", {"required": ["a"]}),
    ],
)
def test_nonsense_is_repaired_or_left_out(component, written, keywords):
    assert component(f"It: {written}").keywords == keywords
    assert component.flaws and not any(flaw.operations for flaw in component.flaws)


def test_anything():
    assert (ANYTHING.types, ANYTHING.additional, ANYTHING.items) == (set(), ANYTHING, None)
    assert ANYTHING.is_valid({"a": [None]})


def test_members_are_those_of_every_branch_and_the_schemas_own_declaration_wins():
    schema = schema_of(
        {
            "properties": {"kind": {"type": "string"}, "size": {}},
            "oneOf": [
                {"properties": {"kind": {"const": "cat"}, "size": {"type": "integer"}}},
                {"anyOf": [{"properties": {"bark": {"type": "boolean"}}}, {"type": "null"}]},
            ],
        }
    )
    assert list(schema.members) == ["kind", "size", "bark"]
    assert schema.members["kind"].is_valid("dog")
    assert schema.members["size"].types == {"integer"}


def test_a_branch_of_any_type_empties_types_but_not_named_types():
    schema = schema_of({"anyOf": [{"type": "integer"}, {"description": "anything"}]})
    assert (schema.types, schema.named_types) == (frozenset(), {"integer"})


def test_a_long_list_is_explained_from_its_start_or_wherever_it_is_wrong():
    schema = schema_of({"type": "array", "items": {"type": "integer"}, "minItems": 2000})
    assert troubles(schema, ["a", *range(3000)]) == [(0, "type")]
    assert troubles(schema, [*range(3000), "a"]) == [(3000, "type")]
