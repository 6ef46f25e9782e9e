"""Text, YAML and JSON as people save them."""

import codecs

import pytest

from apophis_cli.errors import DocumentError
from apophis_cli.spec.files import text as text_module
from apophis_cli.spec.files.text import read_text
from apophis_cli.spec.files.yamlfile import parse_yaml
from apophis_cli.spec.load import load_api
from apophis_cli.values import same

TEXT = "title: Café “Århus”\nnext: 1\n"


def place(parsed, *pointer, key=False):
    position = parsed.position(pointer, key)
    return position.line, position.column


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *(TEXT.encode(name) for name in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
    ],
)
def test_every_encoding_gives_the_same_text(write, content):
    assert read_text(write("a.yaml", content)) == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: 1\nb: Привет".encode("cp1251"), "a.yaml:2: the text is not UTF-8"),
        ("a: é\nb: ".encode() + b"\xe9", "a.yaml:2: the text is not UTF-8"),
        (b"\x1f\x8b\x08\0\0", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "not valid UTF-16"),
    ],
)
def test_text_that_cannot_be_told_is_refused(write, content, message):
    with pytest.raises(DocumentError, match=message):
        read_text(write("a.yaml", content))


def test_a_guessed_code_page_is_a_warning(write):
    api = load_api(write("a.yaml", "openapi: 3.0.0\ninfo: {title: Café}".encode("cp1252")))
    assert api.title == "Café"
    assert [(flaw.code, flaw.severity, flaw.position.line) for flaw in api.flaws] == [
        ("encoding", "warning", 2)
    ]


def test_a_file_past_the_size_limit_is_refused(write, monkeypatch):
    monkeypatch.setattr(text_module, "MAX_BYTES", 2**20)
    with pytest.raises(DocumentError, match="limit of 1 MB"):
        read_text(write("a.yaml", b"a" * (2**20 + 1)))


@pytest.mark.parametrize(
    ("written", "value"),
    [
        *((word, word) for word in ("on", "NO", "yes", "12:30", "2024-01-31", "1_000", "0b11", "=", "1.2.3")),
        ("1e3", 1000),
        ("5e-1", 0.5),
        ("010", 10),
        ("0o17", 15),
        ("0x1F", 31),
        ("-.inf", float("-inf")),
        ("True", True),
        ("~", None),
        ("'1'", "1"),
        ("!!str 1", "1"),
        ("!!int '1'", 1),
        ('"\\ud83d\\ude00"', "😀"),
        ("a\x85b\u2028c\x9f", "a\x85b\u2028c\x9f"),
        ("|\n  \tcode", "\tcode"),
    ],
)
def test_scalars_are_yaml_1_2(written, value):
    assert same(parse_yaml(f"a: {written}", "f").data, {"a": value})


def test_keys_stay_as_written():
    assert list(parse_yaml("200: a\n1.10: b\nnull: c\ntrue: d", "f").data) == ["200", "1.10", "null", "true"]


def test_merge_keys_give_way_to_own_keys_and_earlier_sources():
    parsed = parse_yaml("a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc:\n  x: 3\n  <<: [*a, *b]", "f")
    assert parsed.data["c"] == {"x": 3, "y": 1, "z": 2}
    assert place(parsed, "c", "z") == (2, 17)
    assert parsed.flaws == ()


@pytest.mark.parametrize(
    "text", ['"é😀": 0\n"a":\n    [1,  {"b": 2}]', '{"é😀": 0,\n"a":\n    [1,  {"b": 2}]}']
)
def test_positions(text):
    parsed = parse_yaml(text, "f")
    assert place(parsed, "a", key=True) == (2, 1)
    assert place(parsed, "a", 1, "b") == (3, 16)
    assert place(parsed, "a", 1, "missing", 3) == (3, 10)


@pytest.mark.parametrize("text", ["x:\n a: 1\n b: 2\n a: 3", '{"x": {\n"a": 1,\n"b": 2,\n"a": 3}}'])
def test_a_repeated_key_is_a_flaw_with_both_lines(text):
    parsed = parse_yaml(text, "f")
    assert parsed.data["x"]["a"] == 3
    assert ["lines 2 and 4" in flaw.message for flaw in parsed.flaws] == [True]


def test_json_may_have_comments_and_trailing_commas():
    parsed = parse_yaml('// "note\n{"a": ["//,]", /* b */ 1, // c\n],}', "f.json")
    assert (parsed.data, place(parsed, "a", 1)) == ({"a": ["//,]", 1]}, (2, 24))


def test_yaml_may_have_a_stray_separator():
    assert parse_yaml("---\na: 1\n---\n", "f.yaml").data == {"a": 1}


LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))
TOWER = "a0: &a0 []\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 200))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("f.yaml", LAUGHS, "aliases expand past the limit"),
        ("f.yaml", TOWER, "nested deeper"),
        ("f.yaml", "a: " + "[" * 5000, "nested deeper"),
        ("f.json", "[" * 200 + "]" * 200, "nested deeper"),
        ("f.json", "[" * 100_000, "nested deeper"),
        ("f.yaml", "a: &a [*a]", r"f.yaml:1:8: the alias \*a"),
        ("f.yaml", "a: 1\n---\nb: 2", "f.yaml:2:1: a second YAML document"),
        ("f.yaml", "a:\n\tb: 1", "f.yaml:2:1: not valid YAML"),
        ("f.yaml", "```yaml\na: 1\n```", "Markdown fence"),
        ("f.yaml", "a: {{b}}", "a key must be text"),
        ("f.yaml", "a: {<<: 1}", "merge key"),
        ("f.json", '{"a": [1 2]}', "f.json:1:10: not valid JSON"),
        ("f.json", '{"a": ' + "1" * 5000 + "}", "too many digits"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_their_cause(name, text, message):
    with pytest.raises(DocumentError, match=message):
        parse_yaml(text, name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("- 1", "not an OpenAPI document"),
        ("overlay: 1.0.0", "is an overlay"),
        ("openapi: 4.0.0", 'version "4.0.0" is not supported'),
        ("<!DOCTYPE html>\n<a>b: c: d</a>", "is a web page"),
    ],
)
def test_what_is_not_openapi_is_named(write, text, message):
    with pytest.raises(DocumentError, match=message):
        load_api(write("a.yaml", text))


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(DocumentError, match="no such file"):
        load_api(str(tmp_path / "none.yaml"))
    with pytest.raises(DocumentError, match="is a folder"):
        load_api(str(tmp_path))
