import json
import random
import tracemalloc
from dataclasses import replace

import pytest

from apophis_cli.wire.codec import shared_rows
from apophis_cli.wire.codec.jsontext import parse_json
from apophis_cli.wire.messages import Response

SCRAPS = [bytes([byte]) for byte in b'[]{}",:\\ \0\x0c\xff-'] + [b"", b"NaN", b"},{", b"[{", b"}]"]


@pytest.fixture(autouse=True)
def every_answer_is_large(monkeypatch):
    monkeypatch.setattr(shared_rows, "SHORTEST", 1)
    monkeypatch.setattr(shared_rows, "_ROWS", shared_rows._Rows())


def test_rows_parse_as_the_whole_does():
    choices = random.Random(3)
    values = [
        1,
        1.0,
        True,
        None,
        "é",
        "},{",
        '"\\',
        [],
        {},
        [1],
        {"a": {"b": {"c": [{}]}}},
        [{"a": 1}, {"a": 2}],
    ]
    for _ in range(3000):
        rows = [{"id": choices.choice(values)} for _ in range(choices.randrange(4))]
        value = choices.choice((rows, {"a": choices.choice(values), "rows": rows}, choices.choice(values)))
        text = json.dumps(value, ensure_ascii=False, indent=choices.choice((None, 1)))
        data = text.encode(choices.choice(["utf-8"] * 8 + ["utf-8-sig", "utf-16"]))
        for _ in range(choices.randrange(3)):
            at = choices.randrange(len(data) + 1)
            data = data[:at] + choices.choice(SCRAPS) + data[at + choices.randrange(2) :]
        assert repr(shared_rows.parse_sharing_rows(data)) == repr(parse_json(data)), data


def page(numbers):
    return json.dumps({"data": {"rows": [{"id": n, "text": f"row {n} " * 40} for n in numbers]}}).encode()


def test_only_so_many_rows_are_kept(monkeypatch):
    def first_row(numbers):
        return shared_rows.parse_sharing_rows(page(numbers))["data"]["rows"][0]

    first = first_row(range(10))
    assert first_row(range(11)) is first
    monkeypatch.setattr(shared_rows, "MOST_KEPT", 1000)
    first_row(range(20, 30))
    assert first_row(range(10)) is not first


def test_a_further_read_of_a_large_list_holds_little_memory():
    size = len(page(range(4000)))
    first = Response(200, body=page(range(4000)))
    assert size > 2**20 and first.json
    tracemalloc.start()
    second = Response(200, body=page(range(4001)))
    assert len(second.json["data"]["rows"]) == 4001
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < size / 4
    assert replace(first, status=201).body == page(range(4000))
