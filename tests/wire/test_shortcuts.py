"""Each quick path gives what the general one gives, or declines."""

import json
import random

from apophis_cli.spec.load import api_from_mapping
from apophis_cli.values import ABSENT, same
from apophis_cli.wire.codec import json_cache as rows
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.codec.fast_decode import Decoder
from apophis_cli.wire.codec.jsontext import MAX_DEPTH, parse_json, too_deep
from apophis_cli.wire.messages import Request
from tests.guard.helpers import document, json_body

JSON_SCRAPS = [bytes([byte]) for byte in b'[]{}",\\ \0\x0c\xff-'] + [b"", b"NaN", b"},{", b"[{", b"}]"]


def damaged(dice, data, scraps):
    for _ in range(dice.randrange(3)):
        at = dice.randrange(len(data) + 1)
        data = data[:at] + dice.choice(scraps) + data[at + dice.randrange(2) :]
    return data


def test_rows_parse_as_the_whole_does(monkeypatch):
    monkeypatch.setattr(rows, "SHORTEST", 0)
    dice = random.Random(3)
    values = [1, 2.5, None, "é", "},{", "}]", '"\\', "NaN", [1], {"a": {}}, [{"a": 1}, {"a": 2}]]
    for _ in range(5000):
        items = [{"id": dice.choice(values)} for _ in range(dice.randrange(4))]
        value = dice.choice(
            (items, items, {"a": dice.choice(values), "items": items, "z": dice.choice(values)})
        )
        layout = dice.choice(({}, {"indent": 1}, {"separators": (",", ":")}))
        text = json.dumps(dice.choice((value, value, value, json.dumps(value))), ensure_ascii=False, **layout)
        data = damaged(dice, text.encode(dice.choice(["utf-8"] * 8 + ["utf-8-sig", "utf-16"])), JSON_SCRAPS)
        assert repr(rows.parse_sharing_rows(data)) == repr(parse_json(data)), data


def test_answers_share_their_rows_and_only_so_many_are_kept(monkeypatch):
    def page(numbers):
        return rows.parse_sharing_rows(json.dumps({"items": [{"id": n} for n in numbers]}).encode())["items"]

    first = page(range(1000))
    assert page(range(1, 1001))[0] is first[1]
    monkeypatch.setattr(rows, "MOST_KEPT", 10_000)
    page(range(2000, 3000))
    again = page(range(1000))
    assert again == first and again[0] is not first[0]


def test_only_brackets_outside_strings_count_as_depth():
    for text in ("[" * 200, '"' + "[" * 200, "\\", '\\"]]]', ""):
        for depth in (MAX_DEPTH, MAX_DEPTH + 1):
            data = (f"[{json.dumps(text)}," * depth + '"{{"' + "]" * depth).encode()
            assert too_deep(data) == (parse_json(data) is ABSENT) == (depth > MAX_DEPTH)


def test_the_short_way_decodes_as_the_long_way_does():
    kinds = [{"type": kind} for kind in ("string", "integer", "number", "boolean")]
    kinds += [{}, {"type": ["integer", "null"]}, {"type": "array"}, {"anyOf": kinds[:2]}, {"enum": ["1", 2]}]
    texts = ["1", "2", "-1.5", "true", "a+b", "a%2Fb", "a,b", "%FF", "null", "007", ".", "a=b"]
    dice = random.Random(1)
    for _ in range(60):
        parameters = [
            {
                "name": name,
                "in": place,
                "required": True,
                "schema": dice.choice(kinds),
                "explode": dice.random() < 0.5,
            }
            for name, place in (("p", "path"), ("q", "query"), ("r", "query"), ("h", "header"))
        ][: dice.choice([3, 3, 4])]
        [operation] = api_from_mapping(
            document({"PUT /a/{p}": json_body() | {"parameters": parameters}})
        ).operations
        for _ in range(20):
            query = "&".join(
                f"{name}={dice.choice([*texts, ''])}" for name in dice.choices("qqrrs", k=dice.randrange(3))
            )
            target = f"/a/{dice.choice(texts)}" + f"?{query}" * bool(query)
            label = dice.choice([{}, {"content-type": "application/json"}, {"cookie": "a=1"}])
            body = dice.choice([b"[1]", b"null", b"{", None])
            request = Request("PUT", target, {"h": dice.choice(texts)} | label, body)
            short, long = Decoder(operation).decode(request), decode(operation, request)
            assert short == long and same([short.path, short.query], [long.path, long.query])
