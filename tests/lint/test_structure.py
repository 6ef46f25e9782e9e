import pytest

from tests.lint.shop import flaws_of, marked, shop, write
from tests.support import serving

PARAMETER = "{name: limit, in: query, schema: {type: integer}}"


@pytest.mark.parametrize("version", ["3.0.3", "3.1.0", "3.2.0"])
@pytest.mark.parametrize(
    ("old", "new", "under", "words"),
    [
        ('version: "1"', "version: 1", "version", "quotes"),
        ("title: Shop, ", "", "info", 'needs the key "title"'),
        ("description: All", "description: All\n          heaters: {}", "heaters", '"headers"'),
        ("x-ensures:", "ensures:", "ensures", '"x-ensures"'),
        (PARAMETER, PARAMETER[:-1] + ", style: matrix}", "style", "matrix"),
        (
            PARAMETER,
            PARAMETER[:-1] + ", example: 1, examples: {}}",
            "{",
            '"example" together with "examples"',
        ),
        (PARAMETER, f"{PARAMETER}, {PARAMETER}", "{", "twice"),
        ("servers:", "tags: [{name: a}, {name: a, description: b}]\nservers:", "name", "also used"),
        ("components:", "components:\n  responses: {Unused: {$ref: '#/nowhere'}}", "$ref", "nowhere"),
    ],
)
def test_one_mistake_is_one_error(tmp_path, version, old, new, under, words):
    text = shop().replace("3.0.3", version).replace(", nullable: true", "").replace(old, new)
    (flaw,) = flaws_of(tmp_path, text)
    assert (flaw.severity, marked(text, flaw)) == ("error", under)
    assert words in f"{flaw.message} {flaw.hint}"


@pytest.mark.parametrize(
    ("old", "new", "code", "severity"),
    [
        ("x-requires:", "x-require:", "misspelt-key", "warning"),
        ("x-ensures:", "x-postconditions:", "misspelt-key", "warning"),
        ("maxLength: 20", "x-regexp: a+", "misspelt-key", "warning"),
        ("description: Refused", "description: Refused, x-ensures: [T]", "misplaced-key", "warning"),
        ("enum: [open, shipped]", "nullable: true, enum: [open, shipped]", "nullable-enum", "warning"),
        ("maximum: 10", "maximum: 10, default: many", "bad-default", "error"),
        ("maximum: 10", "maximum: 10, default: 11", "bad-default", "warning"),
        ("    get:\n", "    get:\n      operationId: same\n", "duplicate-name", "error"),
        ("maxLength: 20", "pattern: '[a'", "bad-pattern", "error"),
    ],
)
def test_rules_beyond_the_official_schema(tmp_path, old, new, code, severity):
    assert [(flaw.code, flaw.severity) for flaw in flaws_of(tmp_path, shop().replace(old, new))] == [
        (code, severity)
    ]


def test_keys_of_other_tools_are_left_alone(tmp_path):
    text = (
        shop()
        .replace("maxLength: 20", "x-required: true")
        .replace("    put:", "    put:\n      x-codegen: 1")
    )
    assert flaws_of(tmp_path, text) == ()


def test_other_files_are_checked_in_place(tmp_path):
    item = write(tmp_path, "get:\n  sumary: x\n  responses: {'200': {description: Fine}}\n", "item.yaml")
    (flaw,) = flaws_of(tmp_path, shop().replace("paths:", "paths:\n  /other: {$ref: item.yaml}"))
    assert (flaw.position.file, flaw.position.line, flaw.hint) == (item, 2, 'Did you mean "summary"?')


@pytest.mark.parametrize(
    "schema", ["{$ref: URL}", "{default: {$ref: URL}, allOf: [{$ref: URL}], required: [a], $schema: URL}"]
)
def test_a_remote_reference_is_not_fetched(tmp_path, schema):
    with serving(lambda seen: (200, {})) as server:
        text = with_schema(schema.replace("URL", f"'{server.url}/a'"))
        (flaw,) = flaws_of(tmp_path, text)
    assert (flaw.code, flaw.severity, server.seen) == ("dangling-ref", "warning", [])


def with_schema(schema, version="3.1.0", more=""):
    head = f"openapi: {version}\ninfo: {{title: A, version: '1'}}\n"
    return f"{head}{more}components:\n  schemas:\n    A: {schema}\n"


@pytest.mark.parametrize(
    ("schema", "under"),
    [
        ("{type: number, exclusiveMinimum: true, examples: {a: 1}}", ["exclusiveMinimum", "examples"]),
        ("{properties: {deep: {anyOf: [{type: file}]}}}", ["type"]),
        ("{items: [{$ref: '#/components/schemas/A'}]}", ["items"]),
        ("{minLength: -1, pattern: '[a'}", ["minLength", "pattern"]),
        ("{type: integer, format: int32, default: 99999999999}", ["default"]),
        ("{required: [a, b], allOf: [{properties: {a: {}}}]}", ["required"]),
        (r"{type: string, pattern: '^\p{L}+$', default: a}", []),
        ("{$schema: 'http://json-schema.org/draft-07/schema#', properties: {a: {items: [{}, {}]}}}", []),
        ("{$schema: 'https://example.com/dialect', items: [{}]}", []),
    ],
)
def test_the_library_checks_each_schema(tmp_path, schema, under):
    text = with_schema(schema)
    assert [marked(text, flaw) for flaw in flaws_of(tmp_path, text)] == under


def test_the_library_checks_the_parents_of_tags(tmp_path):
    tags = "tags:\n- {name: a, parent: b}\n- {name: b, parent: a}\n- {name: c, parent: d}\n"
    flaws = flaws_of(tmp_path, with_schema("{}", "3.2.0", tags))
    assert [(flaw.position.line, flaw.message.split()[0]) for flaw in flaws] == [
        (4, "circular"),
        (5, "circular"),
        (6, "tag"),
    ]
