"""Values are valid by another validator than ours, and they vary."""

import re
import uuid
from datetime import date, datetime
from ipaddress import ip_address, ip_network

import jsonschema
import pytest

from apophis_cli.errors import GenerationError
from apophis_cli.formula.evaluation.patterns import search
from apophis_cli.generate.values.plausible import nearest, plausible, vary
from apophis_cli.generate.values.shrink import shrink_candidates
from apophis_cli.spec.schemas.schema import schema_of
from tests.generate.helpers import array, cases_of, drawn, everything, integer, number, record, ref, string

NULL = {"type": "null"}
BOOLEAN = {"type": "boolean"}

# A schema, and the least number of different values among 60 draws.
SCHEMAS = {
    "string": (string(), 45),
    "minLength": (string(minLength=30), 55),
    "maxLength": (string(maxLength=2), 25),
    "pattern": (string(pattern="^[A-Z]{2}-[0-9]+$"), 55),
    "pattern with lengths": (string(pattern="^[a-z]+(-[a-z]+)*$", minLength=20, maxLength=22), 55),
    "unanchored pattern": (string(pattern="^ab", minLength=6), 40),
    "lookaheads": (string(pattern=r"^(?=.*[A-Z])(?=.*[0-9])(?=.*[!#$%]).{8,16}$"), 50),
    "back reference": (string(pattern=r"^([a-z]{3})-\1$"), 50),
    "two patterns": ({"allOf": [string(pattern="^[a-f]+$"), string(pattern="^.{5}$")]}, 40),
    "email": (string(format="email"), 55),
    "short email": (string(format="email", maxLength=12), 30),
    "uuid": (string(format="uuid"), 60),
    "date-time": (string(format="date-time"), 40),
    "date": (string(format="date"), 40),
    "uri": (string(format="uri"), 55),
    "format and pattern": (string(format="uri", pattern="^https://"), 50),
    "date and pattern": (string(format="date", pattern="^2020"), 20),
    "offset pattern": (string(format="date-time", pattern=r"\+00:00$"), 30),
    "prefix and suffix": ({"allOf": [string(pattern="^x-"), string(pattern="-y$")]}, 20),
    "enum": (string(enum=["a", "b", "c"]), 3),
    "enum with a bound": (integer(enum=[1, 5, 9], minimum=4), 2),
    "const": ({"const": 7}, 1),
    "integer": (integer(), 25),
    "minimum": (integer(minimum=1000), 25),
    "maximum": (integer(maximum=-5), 25),
    "exclusive bounds": (integer(exclusiveMinimum=0, exclusiveMaximum=4), 3),
    "multipleOf": (integer(multipleOf=5, minimum=1, maximum=30), 6),
    "fractional multipleOf": (number(multipleOf=0.25, minimum=0.1), 25),
    "number": (number(), 35),
    "narrow number": (number(exclusiveMinimum=0, exclusiveMaximum=0.001), 8),
    "boolean": (BOOLEAN, 2),
    "array": (array(integer()), 30),
    "minItems": (array(integer(), minItems=4), 55),
    "maxItems": (array(BOOLEAN, maxItems=1), 3),
    "uniqueItems": (array(integer(minimum=1, maximum=4), uniqueItems=True, minItems=4), 3),
    "prefixItems": ({"type": "array", "prefixItems": [integer(), string()], "items": False}, 50),
    "contains": (array(integer(), contains={"minimum": 500}), 30),
    "object": (record({"a": integer()}, {"b": string()}), 40),
    "closed object": (record({}, {"a": BOOLEAN}, additionalProperties=False), 3),
    "map": ({"type": "object", "additionalProperties": integer(), "minProperties": 2}, 55),
    "patternProperties": (
        {"patternProperties": {"^x-[a-z]+$": integer()}, "additionalProperties": False, "minProperties": 1},
        50,
    ),
    "maxProperties": (record({}, dict.fromkeys("abcd", BOOLEAN), maxProperties=1), 5),
    "dependentRequired": (record({}, dict.fromkeys("ab", BOOLEAN), dependentRequired={"a": ["b"]}), 5),
    "nullable": ({"type": ["boolean", "null"]}, 3),
    "allOf": ({"allOf": [integer(minimum=3), {"maximum": 5}]}, 3),
    "anyOf": ({"anyOf": [BOOLEAN, {"enum": ["x"]}, NULL]}, 4),
    "overlapping oneOf": ({"oneOf": [integer(multipleOf=2), integer(multipleOf=3)]}, 20),
    "oneOf by required": (
        record({}, dict.fromkeys("ab", BOOLEAN), oneOf=[{"required": [n]} for n in "ab"]),
        4,
    ),
    "not": (integer(minimum=1, maximum=3, **{"not": {"const": 1}}), 2),
    "not required": (record({}, dict.fromkeys("ab", BOOLEAN), **{"not": {"required": ["a", "b"]}}), 4),
    "not a type": ({"not": string()}, 1),
    "if": (
        record({"a": BOOLEAN}, {"b": BOOLEAN}, **{"if": {"required": ["a"]}, "then": {"required": ["b"]}}),
        4,
    ),
}


@pytest.mark.parametrize("name", SCHEMAS)
def test_every_request_is_valid_and_draws_vary(name):
    schema, variety = SCHEMAS[name]
    validator = jsonschema.Draft202012Validator(schema, format_checker=jsonschema.FormatChecker())
    draws = drawn(schema)
    for value in (*draws, *(inputs.body["it"] for inputs in everything(cases_of(record({"it": schema})), 0))):
        validator.validate(value)
    assert len(set(map(repr, draws))) >= variety


@pytest.mark.parametrize("name", SCHEMAS)
def test_every_violation_is_invalid(name):
    body = record({"it": SCHEMAS[name][0]})
    cases = cases_of(body)
    validator = jsonschema.Draft202012Validator(body, format_checker=jsonschema.FormatChecker())
    violations = list(cases.violations(cases.smallest()))
    assert violations
    for case in violations:
        if not case.label.startswith("not a valid uri"):  # jsonschema checks these only with an extra
            assert not validator.is_valid(case.inputs.body), case


@pytest.mark.parametrize(
    "pattern",
    [
        r"^\p{Lu}[\p{L} ]{1,11}$",
        r"^(?<row>[A-M])-\k<row>$",
        r"^[\u0400-\u04FF]{3}$",
        r"^\p{Script=Greek}+$",
        r"^\@\w+$",
    ],
)
def test_patterns_are_ecma_262(pattern):
    assert all(search(pattern, text) for text in drawn(string(pattern=pattern)))


def test_x_regex_describes_the_whole_value_even_in_violations():
    cases = cases_of(record({"it": string(maxLength=9, pattern="^1", **{"x-regex": "(1|2)[0-9]{8}"})}))
    requests = everything(cases) + [case.inputs for case in cases.violations(cases.smallest())]
    texts = [text for inputs in requests if isinstance(text := inputs.at(("body", "it")), str)]
    assert all(re.fullmatch("[12][0-9]{8}", text) for text in texts)
    assert any(text.startswith("2") for text in texts)


def test_the_forms_of_openapi_3_0():
    schema = integer(minimum=0, exclusiveMinimum=True, maximum=2, nullable=True)
    assert set(drawn(schema, version="3.0.3")) == {1, 2, None}
    assert set(drawn(string(nullable=True, enum=["calm"]), version="3.0.3")) == {"calm"}


def test_the_default_is_favoured():
    assert 4 <= drawn(integer(default=4242)).count(4242) <= 25
    assert cases_of(record({"it": string(enum=["a", "b"], default="b")})).smallest().body == {"it": "b"}


def test_only_what_a_client_writes_is_sent():
    optional = {
        "stamp": string(description="Automatically set on creation"),
        "slug": string(description="Generated automatically if omitted"),
        "pin": string(writeOnly=True),
    }
    cases = cases_of(record({"id": integer(readOnly=True), "name": string()}, optional))
    assert {name for inputs in everything(cases) for name in inputs.body} == {"name", "slug", "pin"}
    assert not any(case.aim[1:] == ("id",) for case in cases.violations(cases.smallest()))


def test_recursion_ends():
    schemas = {
        "Trail": record({"forks": array(ref("Trail"))}, {"detour": ref("Trail")}),
        "Sum": {"oneOf": [record({"left": ref("Sum"), "right": ref("Sum")}), integer()]},
        "Chain": record({"next": {"anyOf": [ref("Chain"), NULL]}}),
    }
    for name in schemas:
        cases = cases_of(record({"it": ref(name)}), schemas=schemas)
        schema = cases.operation.body.contents[0].schema
        assert all(schema.is_valid(i.body) and len(repr(i.body)) < 20_000 for i in everything(cases))
    assert any(value["forks"] for value in drawn(ref("Trail"), schemas=schemas))


@pytest.mark.parametrize(
    "schema",
    [
        integer(minimum=5, maximum=4),
        string(pattern="^a{5}$", maxLength=3),
        ref("Loop"),
        string(pattern="^a{100000}$"),
        array(integer(), minItems=10**7),
        array(BOOLEAN, minItems=3, uniqueItems=True),
    ],
)
def test_the_impossible_is_named_where_required_and_left_out_where_optional(schema):
    schemas = {"Loop": record({"again": ref("Loop")})}
    with pytest.raises(GenerationError, match=r"body\.it"):
        cases_of(record({"it": schema}), schemas=schemas).smallest()
    cases = cases_of(record({}, {"it": schema}), schemas=schemas)
    assert all(inputs.body == {} for inputs in everything(cases, 5))


def test_hosts_are_reserved_for_documentation():
    live = {"callback": "https://api.acme.com/hook", "to": "ann@acme.io", "peer": "8.8.8.8", "dbHost": "db1"}
    members = {name: string() for name in live} | {
        "contactEmail": string(),
        "home": string(format="uri", default="https://acme.com/"),
        "context": string(pattern=r"^https://[a-z]+\.com/[a-z]+$"),
        "v4": string(format="ipv4"),
        "v6": string(format="ipv6"),
    }
    cases = cases_of(
        record(
            members,
            examples=[
                dict.fromkeys(members, "")
                | live
                | {
                    "home": "https://acme.com",
                    "context": "https://acme.com/a",
                    "v4": "1.1.1.1",
                    "v6": "2606:4700::1",
                }
            ],
        )
    )
    [example] = cases.examples()
    assert (example.body["callback"], example.body["to"]) == ("https://example.com/hook", "ann@example.com")
    assert example.body["peer"] == "192.0.2.8"
    for body in (inputs.body for inputs in everything(cases)):
        for name in ("callback", "dbHost", "contactEmail", "home", "context"):
            assert not body[name] or re.search(r"(?i)example\.(com|org)|\btest\b", body[name]), (
                name,
                body[name],
            )
        assert ip_address(body["v4"]) in ip_network("192.0.2.0/24")
        assert ip_address(body["v6"]) in ip_network("2001:db8::/32")


def test_plausible_values_follow_the_name():
    text = schema_of(string())
    assert re.fullmatch("[a-z][a-z0-9]{7}", plausible(text, "title"))
    assert plausible(text, "avatarUrl").startswith("https://example.com/")
    assert (plausible(text, "time_zone"), plausible(text, "currency")) == ("UTC", "USD")
    assert re.fullmatch("#[0-9a-f]{6}", plausible(text, "colour"))
    assert date.fromisoformat(plausible(text, "startDate")) < date.fromisoformat(plausible(text, "endDate"))
    assert datetime.fromisoformat(plausible(text, "starts_at")) < datetime.fromisoformat(
        plausible(text, "ends_at")
    )
    assert uuid.UUID(plausible(schema_of(string(format="uuid")))).version == 4
    assert [
        plausible(schema_of(s), "size") for s in (integer(), integer(default=7), integer(examples=[3]))
    ] == [1, 7, 3]


@pytest.mark.parametrize(
    "schema",
    [
        string(),
        string(maxLength=2),
        string(pattern="^[A-M]-[0-9]{2}$"),
        string(**{"x-regex": "(1|2)[0-9]{8}"}),
        string(format="email"),
        string(format="uuid"),
        integer(),
    ],
)
def test_no_two_salts_collide(schema):
    cases = cases_of(record({"code": schema}))
    assert len({cases.smallest(salt).body["code"] for salt in range(300)}) == 300


@pytest.mark.parametrize(
    ("schema", "value", "look"),
    [
        (string(), "Zoë ab-12", r"[A-Z][a-z]ë [a-z]{2}-\d\d"),
        (string(), "ann@example.com", r"[a-z]{3}@example\.com"),
        (string(format="uri"), "https://example.com/abc", r"https://example\.com/[a-z]{3}"),
        (string(**{"x-regex": "SKU-[0-9]{4}"}), "SKU-1234", r"SKU-\d{4}"),
        (string(format="uuid"), str(uuid.UUID(int=5)), r"[0-9a-f-]{36}"),
        (string(format="date"), "2032-02-29", r"\d{4}-02-29"),
        (integer(maximum=500), 123, r"[1-5]\d\d"),
    ],
)
def test_vary_keeps_length_and_look(schema, value, look):
    others = {vary(schema_of(schema), value, salt) for salt in range(20)}
    assert value not in others and len(others) >= 15
    assert all(re.fullmatch(look, str(other)) for other in others)


def test_vary_keeps_what_has_no_alternative():
    assert vary(schema_of(string(enum=["a", "b"])), "a", 1) == "a"
    assert vary(schema_of(string(pattern="^abc$")), "abc", 1) == "abc"


def test_nearest():
    assert [nearest(schema_of(integer(minimum=1, maximum=22, multipleOf=5)), n) for n in (-3, 11, 99)] == [
        5,
        10,
        20,
    ]
    assert nearest(schema_of(number(exclusiveMinimum=0)), -1) == 0.01
    assert nearest(schema_of({"enum": [1, 10, "x"]}), 7) == 10
    assert nearest(schema_of({"anyOf": [integer(maximum=3), NULL]}), 7) == 3


def shrunk(schema, value, fails):
    schema = schema_of(schema)
    for _ in range(200):
        better = [next((c for c in shrink_candidates(schema, value) if fails(c)), value)]
        if better == [value]:
            return value
        [value] = better
    raise AssertionError("shrinking does not end")


def test_shrinking_finds_the_boundary():
    assert shrunk(integer(minimum=3), 90_000, lambda n: n >= 1234) == 1234
    assert shrunk(string(), "Zoë" * 100, lambda text: len(text) > 40) == "a" * 41
    assert shrunk(string(), "ab 日 cd", lambda text: not text.isascii()) == "日"
    assert shrunk(array(integer()), [5, 70, 3, 9], lambda items: any(n > 50 for n in items)) == [51]
    body = record({"a": string(enum=["x", "y"])}, {"b": BOOLEAN, "c": number()})
    assert shrunk(body, {"a": "y", "b": True, "c": 19.99}, lambda value: "c" in value) == {"a": "x", "c": 0}


def test_shrinking_keeps_a_value_valid_or_invalid():
    assert shrunk(integer(maximum=10), 500, lambda _: True) == 11
    assert re.fullmatch(
        "[12][0-9]{8}", shrunk(string(**{"x-regex": "[12][0-9]{8}"}), "298765432", lambda _: True)
    )
    assert shrunk(string(), "https://example.com/abcdefgh", lambda _: True).startswith("https://example.com")
