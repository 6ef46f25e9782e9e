import email
import email.policy
import json
import random
from urllib.parse import parse_qsl
from xml.etree import ElementTree

import pytest

from apophis_cli.check.request import is_ambiguous, request_problems
from apophis_cli.errors import EncodingError
from apophis_cli.spec.schemas.schema import schema_of
from apophis_cli.values import ABSENT, same
from apophis_cli.wire.codec.decode import body_value, decode
from apophis_cli.wire.codec.encode import encode, fill_path
from apophis_cli.wire.codec.jsontext import MAX_DEPTH, parse_json, too_deep
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Request, Response
from tests.wire.helpers import (
    BOOLEAN,
    INTEGER,
    NUMBER,
    STRING,
    array,
    operation,
    record,
    with_body,
    with_parameter,
)

FORM, MULTIPART, XML = "application/x-www-form-urlencoded", "multipart/form-data", "application/xml"
BINARY = {"type": "string", "format": "binary"}
COLOURS = ("blue", ["blue", "black"], {"R": 100, "G": 200})
COLOUR_SCHEMAS = (STRING, array(STRING), record(R=INTEGER, G=INTEGER))
SPELLINGS = {
    ("path", "simple", False): ("blue", "blue,black", "R,100,G,200"),
    ("path", "simple", True): ("blue", "blue,black", "R=100,G=200"),
    ("path", "label", False): (".blue", ".blue,black", ".R,100,G,200"),
    ("path", "label", True): (".blue", ".blue.black", ".R=100.G=200"),
    ("path", "matrix", False): (";v=blue", ";v=blue,black", ";v=R,100,G,200"),
    ("path", "matrix", True): (";v=blue", ";v=blue;v=black", ";R=100;G=200"),
    ("query", "form", False): ("v=blue", "v=blue,black", "v=R,100,G,200"),
    ("query", "form", True): ("v=blue", "v=blue&v=black", "R=100&G=200"),
    ("query", "spaceDelimited", False): ("v=blue", "v=blue%20black", "v=R%20100%20G%20200"),
    ("query", "pipeDelimited", False): ("v=blue", "v=blue%7Cblack", "v=R%7C100%7CG%7C200"),
    ("query", "deepObject", True): ("v=blue", "v%5B0%5D=blue&v%5B1%5D=black", "v%5BR%5D=100&v%5BG%5D=200"),
    ("header", "simple", False): ("blue", "blue,black", "R,100,G,200"),
    ("header", "simple", True): ("blue", "blue,black", "R=100,G=200"),
    ("cookie", "form", False): ("v=blue", "v=blue,black", "v=R,100,G,200"),
    ("cookie", "form", True): ("v=blue", "v=blue; v=black", "R=100; G=200"),
}
PIECES = [*"ab5 ,.;=&%+/?#|[]\"'\\<>\t\r\n", "é", "日", "😀", "%2C", "true", "--apophis-boundary", "null"]


def random_value(dice, schema):
    match schema["type"]:
        case "string":
            return "".join(dice.choices(PIECES if dice.random() < 0.6 else "abc", k=dice.randint(1, 4)))
        case "integer":
            return dice.choice([0, -1, 2**63, dice.randint(-999, 999)])
        case "number":
            return dice.choice([0.5, -1e-7, 1e22, 3.0, dice.random()])
        case "boolean":
            return dice.random() < 0.5
        case "array":
            return [random_value(dice, schema["items"]) for _ in range(dice.randint(1, 3))]
    return {name: random_value(dice, member) for name, member in schema["properties"].items()}


def assert_round_trips(target, schema, pointer):
    dice, sent = random.Random(7), 0
    for _ in range(40):
        value = random_value(dice, schema)
        try:
            request = encode(target, Inputs().put(pointer, value))
        except EncodingError:
            continue
        sent += 1
        inputs = decode(target, request)
        assert same(inputs.at(pointer), value), request
        assert request_problems(target, request, inputs) == ()
    assert sent >= 10


@pytest.mark.parametrize(("place", "style", "explode"), SPELLINGS)
def test_styles_are_spelt_as_openapi_says(place, style, explode):
    for value, schema, expected in zip(
        COLOURS, COLOUR_SCHEMAS, SPELLINGS[place, style, explode], strict=True
    ):
        target = with_parameter(place, schema, style=style, explode=explode)
        request = encode(target, Inputs().put((place, "v"), value))
        assert (request.headers.get("v") or request.headers.get("cookie") or request.target[3:]) == expected


@pytest.mark.parametrize(("place", "style", "explode"), SPELLINGS)
def test_parameters_survive_the_trip(place, style, explode):
    nested = record(a=STRING, b=NUMBER, c=BOOLEAN)
    for schema in (STRING, INTEGER, NUMBER, BOOLEAN, array(STRING), array(NUMBER), nested):
        assert_round_trips(with_parameter(place, schema, style=style, explode=explode), schema, (place, "v"))


@pytest.mark.parametrize("place", ["path", "query", "header", "cookie"])
def test_content_parameters_survive_the_trip(place):
    schema = record(a=array(record(b=STRING)), c=NUMBER)
    declared = {
        "name": "v",
        "in": place,
        "required": True,
        "content": {"application/json": {"schema": schema}},
    }
    assert_round_trips(
        operation("/x/{v}" if place == "path" else "/x", parameters=[declared]), schema, (place, "v")
    )


@pytest.mark.parametrize("media_type", ["application/json", "text/plain", FORM])
def test_a_whole_query_string_survives_the_trip(media_type):
    schema = STRING if media_type == "text/plain" else record(a=STRING)
    declared = {"name": "v", "in": "querystring", "content": {media_type: {"schema": schema}}}
    target = operation(version="3.2.0", parameters=[declared])
    inputs = Inputs(
        query={"a": "1 &"} if media_type == FORM else {"v": random_value(random.Random(1), schema)}
    )
    request = encode(target, inputs)
    assert decode(target, request) == inputs
    assert "v=" not in request.target


def test_deep_objects_nest():
    schema = record(a=record(b=array(INTEGER)), c=array(record(d=STRING)))
    target = with_parameter("query", schema, style="deepObject", explode=True)
    assert_round_trips(target, schema, ("query", "v"))
    assert decode(target, Request("GET", "/x?v[a][b][]=1&v[a][b][]=2")).query == {"v": {"a": {"b": [1, 2]}}}


@pytest.mark.parametrize(
    "media_type", ["application/json", "application/vnd.a+json", "*/*", FORM, MULTIPART, XML]
)
def test_bodies_survive_the_trip(media_type):
    schema = record(
        a=STRING, b=array(NUMBER), c=record(d=BOOLEAN, e=array(STRING)), f=array(record(g=INTEGER))
    )
    assert_round_trips(with_body(media_type, schema), schema, ("body",))


@pytest.mark.parametrize(
    ("media_type", "schema"),
    [
        ("text/plain", STRING),
        ("text/plain", INTEGER),
        ("application/octet-stream", BINARY),
        ("image/*", BINARY),
        ("application/x-ndjson", array(record(a=STRING))),
        (XML, array(record(a=STRING))),
        (MULTIPART, record(one=BINARY, many=array(BINARY))),
    ],
)
def test_other_bodies_survive_the_trip(media_type, schema):
    assert_round_trips(with_body(media_type, schema), schema, ("body",))


@pytest.mark.parametrize("media_type", [FORM, MULTIPART])
def test_styled_form_members_survive_the_trip(media_type):
    schema = record(a=array(INTEGER), b=record(c=STRING), d=record(e=BOOLEAN))
    encoding = {"a": {"explode": False}, "b": {"style": "deepObject"}, "d": {"style": "form"}}
    assert_round_trips(with_body(media_type, schema, encoding=encoding), schema, ("body",))


def test_other_parsers_read_our_bodies():
    schema = record(a=STRING, b=array(BINARY))
    value = {"a": "1+1&2\r\n--apophis-boundary", "b": ["x", "<y>"]}
    form, parts, xml = (
        encode(with_body(kind, schema), Inputs(body=value)) for kind in (FORM, MULTIPART, XML)
    )
    expected = [("a", value["a"]), ("b", "x"), ("b", "<y>")]
    assert parse_qsl(form.body.decode()) == expected
    assert [(child.tag, child.text) for child in ElementTree.fromstring(xml.body)] == expected
    head = f"Content-Type: {parts.headers['content-type']}\r\n\r\n".encode()
    read = email.message_from_bytes(head + parts.body, policy=email.policy.HTTP).iter_parts()
    assert [(p.get_param("name", header="content-disposition"), p.get_payload()) for p in read] == expected


def test_xml_follows_the_schemas_hints():
    schema = record(
        id=INTEGER | {"xml": {"attribute": True}},
        tags=array(STRING | {"xml": {"name": "tag"}}, xml={"wrapped": True}),
    ) | {"xml": {"name": "pet", "prefix": "p", "namespace": "urn:example"}}
    target, inputs = with_body(XML, schema), Inputs(body={"id": 1, "tags": ["a", "b"]})
    request = encode(target, inputs)
    assert (
        request.body == b'<p:pet xmlns:p="urn:example" id="1"><tags><tag>a</tag><tag>b</tag></tags></p:pet>'
    )
    assert decode(target, request).body == inputs.body


def test_the_chosen_media_type_is_kept():
    target = operation(requestBody={"content": {kind: {"schema": record(a=INTEGER)} for kind in (FORM, XML)}})
    inputs = Inputs(body={"a": 1}, media_type=XML)
    read = decode(target, encode(target, inputs))
    assert (read.body, read.media_type) == (inputs.body, XML)


@pytest.mark.parametrize(
    ("place", "value"),
    [
        *(("path", value) for value in ("", ".", "..", None, [], ABSENT)),
        *(("header", value) for value in ("a\r\nb: c", " a", "a ", "é", "\0", ["a,b"])),
        *((place, "\ud800") for place in ("path", "query", "header", "cookie")),
        ("query", float("nan")),
    ],
)
def test_what_cannot_survive_is_refused(place, value):
    with pytest.raises(EncodingError):
        encode(with_parameter(place, STRING), Inputs().put((place, "v"), value))


@pytest.mark.parametrize("media_type", ["application/json", "text/plain", FORM, MULTIPART, XML])
def test_a_lone_surrogate_in_a_body_is_refused(media_type):
    with pytest.raises(EncodingError):
        encode(with_body(media_type, record(a=STRING)), Inputs(body={"a": "\udc00"}))


def test_undeclared_values_are_sent_and_framing_is_not():
    inputs = Inputs(query={"q": [1, True]}, header={"x-a": 1, "content-length": 9}, cookie={"c": "a b"})
    request = encode(operation(), inputs)
    assert (request.target, request.headers) == ("/x?q=1&q=true", {"x-a": "1", "cookie": "c=a%20b"})


def test_paths_are_filled_and_read():
    assert fill_path("/é/{a}/{b}.json", ["1/2", True]) == "/%C3%A9/1%2F2/true.json"
    target = operation("/files/{name}.{kind}:copy")
    assert decode(target, Request("POST", "/files/a.b.json%3Acopy")).path == {"name": "a.b", "kind": "json"}


def judged(target, request):
    inputs = decode(target, request)
    problems = request_problems(target, request, inputs)
    return [(m.pointer, m.keyword) for m in problems] or (
        "unsure" if is_ambiguous(target, request, inputs) else "ok"
    )


@pytest.mark.parametrize(
    ("schema", "more", "query", "expected"),
    [
        (STRING, {}, "v=5", "ok"),
        ({"type": ["integer", "string"], "maximum": 3}, {}, "v=5", "ok"),
        (INTEGER, {}, "", "ok"),
        (array(INTEGER), {"explode": False}, "v=1%2C2", "ok"),
        (array(INTEGER), {"explode": False}, "v=", "ok"),
        (array(INTEGER), {"required": True}, "", "unsure"),
        (array(INTEGER), {}, "v=1,2", "unsure"),
        (BOOLEAN, {}, "v=1", "unsure"),
        (INTEGER, {}, "v=", "unsure"),
        (INTEGER, {}, "v=007", "unsure"),
        (INTEGER, {}, "v=1&v=2", "unsure"),
        (array(INTEGER, minItems=1), {"required": True}, "", [(("query", "v"), "required")]),
        (array(INTEGER), {}, "v=1&v=x", [(("query", "v", 1), "type")]),
        (INTEGER, {}, "v=1.5", [(("query", "v"), "type")]),
        (NUMBER, {}, "v=nan", [(("query", "v"), "type")]),
        (INTEGER | {"maximum": 3}, {}, "v=4", [(("query", "v"), "maximum")]),
        (STRING | {"minLength": 1}, {}, "v=", [(("query", "v"), "minLength")]),
    ],
)
def test_a_query_is_judged_as_it_was_sent(schema, more, query, expected):
    assert judged(with_parameter("query", schema, **more), Request("POST", f"/x?{query}")) == expected


def test_drawn_values_are_judged_by_their_wire_form():
    target = with_parameter("query", STRING)
    for value in (5, None, []):
        inputs = Inputs(query={"v": value})
        assert request_problems(target, encode(target, inputs), inputs) == ()


@pytest.mark.parametrize(
    ("media_type", "schema", "label", "body", "expected"),
    [
        ("application/json", STRING, "application/json", b"oops", [(("body",), "syntax")]),
        ("application/json", STRING, "Application/JSON; charset=latin-1", b'"\xe9"', "ok"),
        ("application/json", STRING, "text/html", b'"a"', [(("body",), "mediaType")]),
        ("application/json", STRING, "application/json", b"", [(("body",), "required")]),
        ("application/json", record(a=STRING), "application/json", b'{"a":5}', [(("body", "a"), "type")]),
        (XML, record(a=STRING), XML, b"<a>", [(("body",), "syntax")]),
        (MULTIPART, record(a=STRING), MULTIPART + "; boundary=b", b"--b\r\n", [(("body",), "syntax")]),
        (FORM, record(["a"], a=array(STRING)), FORM, b"", "unsure"),
        (FORM, record(["a"], a=STRING), FORM, b"b=1", [(("body", "a"), "required")]),
        ("text/csv", array(STRING), "text/csv", b"a,b", "ok"),
    ],
)
def test_a_body_is_judged_as_it_was_sent(media_type, schema, label, body, expected):
    assert (
        judged(with_body(media_type, schema), Request("POST", "/x", {"content-type": label}, body))
        == expected
    )


def test_no_request_makes_decoding_raise():
    shapes = (INTEGER, array(NUMBER), record(a=array(INTEGER), v=record(a=BOOLEAN)), {})
    labels = ("application/json", FORM, MULTIPART, XML, "text/plain", "application/x-ndjson")
    targets = [with_body(label, shape) for label in labels for shape in shapes]
    targets += [with_parameter(p, shape, style=s, explode=e) for p, s, e in SPELLINGS for shape in shapes]
    pieces = [
        *PIECES,
        "v",
        "v=",
        "v[a]",
        "[]",
        "%ff",
        "\ud800",
        "9" * 5000,
        "1e999",
        "²",
        "{",
        "<a>",
        "</a>",
        "\0",
    ]
    pieces += ["--b\r\n", "\r\n\r\n", "\r\n--b--", 'Content-Disposition: form-data; name="a"']
    dice = random.Random(3)
    for target in targets * 15:
        text = "".join(dice.choices(pieces, k=dice.randint(0, 8)))
        label = (target.body.contents[0].media_type if target.body else "") + dice.choice(
            ["", "; boundary=b", "; charset=utf-16", "; charset=utf\0", f"; charset={text}"]
        )
        headers = {"content-type": label, "v": text, "cookie": text}
        request = Request("POST", f"/x/{text}?{text}", headers, text.encode("utf-8", "surrogatepass"))
        problems = request_problems(target, request, decode(target, request))
        assert all(
            problem.pointer[0] in ("path", "query", "header", "cookie", "body") for problem in problems
        )


@pytest.mark.parametrize(
    "data", [b"", b"NaN", b"\xff", b"{", b"1 2", b"[] x", b" ", b"[" * 10**5, b"[" * 200 + b"]" * 200]
)
def test_what_is_no_json_is_absent(data):
    assert parse_json(data) is ABSENT


@pytest.mark.parametrize("coding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("text", ['["é"]', ' ["é"]\r\n'])
def test_json_is_read_in_each_unicode_encoding(text, coding):
    assert parse_json(text.encode(coding)) == ["é"]


def test_json_may_have_a_mark_or_many_brackets():
    assert parse_json(b'\xef\xbb\xbf{"a":1}') == parse_json('{"a":1}'.encode("utf-16")) == {"a": 1}
    assert parse_json(b'["' + b"[" * 500 + b'"' + b",[]" * 500 + b"]") == ["[" * 500] + [[]] * 500


def test_a_body_value_is_json_or_text_or_nothing():
    assert body_value(Response(200)) is None
    assert body_value(Response(200, {"content-type": "text/html"}, b"[1]")) == [1]
    assert body_value(Response(200, {}, b"\xe9")) == "é"
    assert body_value(Response(200, {"content-type": "text/plain"}, b"12"), schema_of(STRING)) == "12"
    xml = Response(200, {"content-type": XML}, b"<r><a>1</a></r>")
    assert body_value(xml, schema_of(record(a=INTEGER))) == {"a": 1}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "gbk", "shift_jis"])
def test_xml_is_read_in_the_encoding_that_it_or_its_label_names(encoding):
    declared = Response(
        200, {"content-type": XML}, f'<?xml version="1.0" encoding="{encoding}"?><r>日</r>'.encode(encoding)
    )
    labelled = Response(200, {"content-type": f"{XML}; charset={encoding}"}, "<r>日</r>".encode(encoding))
    schema = schema_of(record(text=STRING | {"xml": {"nodeType": "text"}}))
    assert body_value(declared, schema) == body_value(labelled, schema) == {"text": "日"}


def test_only_brackets_outside_strings_count_as_depth():
    for text in ("[" * 200, '"' + "[" * 200, "\\", '\\"]]]', ""):
        for depth in (MAX_DEPTH, MAX_DEPTH + 1):
            data = (f"[{json.dumps(text)}," * depth + '"{{"' + "]" * depth).encode()
            assert too_deep(data) == (parse_json(data) is ABSENT) == (depth > MAX_DEPTH)


@pytest.mark.parametrize(
    ("place", "value", "target"),
    [
        ("path", "a/b c:d", "/x/a/b%20c:d/y"),
        ("path", "a//?", "/x/a%2F%2F%3F/y"),
        ("query", "a/b?c&d#e+", "/x?v=a/b?c%26d%23e%2B"),
    ],
)
def test_allow_reserved_leaves_what_cannot_split_the_url(place, value, target):
    declared = {"name": "v", "in": place, "required": True, "schema": STRING, "allowReserved": True}
    reserved = operation("/x/{v}/y" if place == "path" else "/x", parameters=[declared])
    request = encode(reserved, Inputs(**{place: {"v": value}}))
    assert (request.target, decode(reserved, request).at((place, "v"))) == (target, value)
