"""Values beyond plain rules: conditions, files, descriptions, examples and the user's hook."""

import base64
import gzip
import io
import json
import wave
import zipfile
import zlib

import jsonschema
import pytest
from hypothesis import assume, strategies

from apophis_cli.errors import HookError, UsageError
from apophis_cli.generate.requests.cases import Cases
from apophis_cli.generate.requests.files import with_file_read
from apophis_cli.heuristics.descriptions import described_values
from apophis_cli.hooks.calls import Hooks
from apophis_cli.wire.codec.encode import encode
from apophis_cli.wire.sample_files import SAMPLE_TYPES, media_type_of, sample_file
from tests.generate.helpers import (
    array,
    cases_of,
    everything,
    integer,
    operation_of,
    parameter,
    record,
    string,
)

BINARY = string(format="binary")


def when(name, value, then, otherwise=None):
    conditional = {"if": {"properties": {name: {"const": value}}, "required": [name]}, "then": then}
    return conditional | ({"else": otherwise} if otherwise else {})


@pytest.mark.parametrize(
    ("schema", "shapes"),
    [
        (
            record(
                {"land": string()},
                **when("land", "US", record({"zip": integer()}), record({"town": string()})),
            ),
            [{"land", "zip"}, {"land", "town"}],
        ),
        (
            record(
                {"kind": {"enum": ["a", "b"]}},
                **when("kind", "b", record({"n": {"enum": [1, 2]}}, **when("n", 2, {"required": ["deep"]}))),
            ),
            [{"kind"}, {"kind", "n"}, {"kind", "n", "deep"}],
        ),
        (
            {"properties": {"card": string()}, "dependentSchemas": {"card": record({"cvc": integer()})}},
            [set(), {"card", "cvc"}],
        ),
        (
            record(
                {"pay": {"enum": ["card", "cash"]}},
                {"iban": string()},
                **when("pay", "cash", {"not": {"required": ["iban"]}}, {"required": ["iban"]}),
            ),
            [{"pay"}, {"pay", "iban"}],
        ),
    ],
)
def test_each_outcome_of_a_condition_gets_a_valid_edge(schema, shapes):
    cases = cases_of(record({"it": schema}))
    for inputs in everything(cases):
        jsonschema.validate(inputs.body["it"], schema)
    base = cases.smallest()
    reached = [set(inputs.body["it"]) for inputs in (base, *(case.inputs for case in cases.edges(base)))]
    assert [shape for shape in shapes if shape not in reached] == []


def upload(file, name="file", **content):
    described = {"multipart/form-data": {"schema": record({name: file}), **content}}
    return operation_of(more={"requestBody": {"required": True, "content": described}})


def data_of(media_type):
    return sample_file(media_type, "abcd1234").encode(errors="surrogateescape")


@pytest.mark.parametrize("media_type", SAMPLE_TYPES)
def test_a_sample_is_recognised(media_type):
    assert media_type_of(sample_file(media_type, "abcd1234")) == media_type


def test_samples_open():
    assert zipfile.ZipFile(io.BytesIO(data_of("application/zip"))).read("file.txt") == b"apophis-abcd1234"
    assert gzip.decompress(data_of("application/gzip")) == b"apophis-abcd1234"
    assert json.loads(data_of("application/json"))["name"]
    with wave.open(io.BytesIO(data_of("audio/wav"))) as sound:
        assert sound.getnframes() == 800
    assert len(zlib.decompressobj().decompress(data_of("image/png").partition(b"IDAT")[2])) == 8 * 25


@pytest.mark.parametrize(
    ("operation", "media_type"),
    [
        (upload(BINARY, encoding={"file": {"contentType": "image/jpeg, image/png"}}), "image/jpeg"),
        (upload(string(contentMediaType="application/pdf")), "application/pdf"),
        (upload(BINARY | {"description": "A CSV export"}), "text/csv"),
        (upload(array(BINARY, minItems=1)), "image/png"),
        (operation_of(more={"requestBody": {"content": {"image/*": {}}}}), "image/png"),
    ],
)
def test_a_file_is_real_and_stays_so_when_it_is_made_fresh(operation, media_type):
    cases = Cases(operation, 1)
    inputs = cases.smallest()
    [(pointer, file)] = inputs.leaves()
    fresh = cases.fresh(inputs, pointer, file, 7)
    assert media_type_of(file) == media_type_of(fresh) == media_type and fresh != file
    assert file.encode(errors="surrogateescape") in encode(operation, inputs).body


def test_a_file_in_json_is_base64_and_plain_bytes_stay_text():
    body = record(
        {"logo": string(format="byte"), "blob": string(contentMediaType="application/octet-stream")}
    )
    inputs = cases_of(body).smallest()
    assert base64.b64decode(inputs.body["logo"]).startswith(b"\x89PNG") and inputs.body["blob"].isalnum()


def test_an_at_sign_reads_a_file_only_for_a_file_input(tmp_path):
    (tmp_path / "a.bin").write_bytes(b"\xff\0")
    pointer, value = ("body", "file"), f"@{tmp_path / 'a.bin'}"
    assert with_file_read(upload(BINARY), pointer, value).encode(errors="surrogateescape") == b"\xff\0"
    assert with_file_read(operation_of(record({"file": string(format="byte")})), pointer, value) == "/wA="
    assert with_file_read(upload(string()), pointer, "@handle") == "@handle"
    with pytest.raises(UsageError, match=r"cannot read nowhere\.png, the file for body\.file"):
        with_file_read(upload(BINARY), pointer, "@nowhere.png")


@pytest.mark.parametrize(
    ("description", "values", "are_all"),
    [
        ("Must be KEEP or DROP. With DROP, all goes.", ("KEEP", "DROP"), True),
        ("What to look for, one of “all”, “some”", ("all", "some"), True),
        ('Must be one of the strings "a" or "b" (any case).', ("a", "b"), True),
        ("Valid values:\n- `fast`: no checks\n- `safe`", ("fast", "safe"), True),
        ("The flavour e.g. sweet, sour-ish, etc.", ("sweet", "sour-ish"), False),
        ("A timeout (e.g. 30s)", ("30s",), False),
        ("Must be unique.", (), False),
        ("Must be between 2 and 50 characters long.", (), False),
        ("This can e.g. be used to check a zone", (), False),
    ],
)
def test_values_in_descriptions(description, values, are_all):
    described = described_values(description)
    assert (described.values, described.are_all) == (values, are_all)


def test_a_described_setting_is_used_and_a_described_name_only_lends_its_look():
    action = string(description="Must be KEEP or DROP.")
    cases = cases_of(record({"action": action, "name": string(description="e.g. “www.live.org.”")}))
    first, second = cases.smallest(1), cases.smallest(2)
    assert first.body["action"] == "KEEP"
    assert "DROP" in [case.inputs.body.get("action") for case in cases.edges(first)]
    assert first.body["name"].endswith(".example.com.") and first.body["name"] != second.body["name"]
    assert cases.fresh(first, ("body", "name"), first.body["name"], 3).endswith(".example.com.")
    assert cases.documented(first, ("body", "action")) == ["DROP"]


def test_the_example_of_a_parameter_is_kept_unless_it_must_differ_or_names_a_resource():
    names = [("query", "api-version"), ("query", "user_id"), ("header", "Idempotency-Key")]
    cases = cases_of(parameters=[parameter(*name, string(), required=True, example="v9") for name in names])
    assert [pointer for pointer, value in cases.smallest().leaves() if value == "v9"] == [names[0]]
    assert sum(cases.draw().query["api-version"] == "v9" for _ in range(30)) > 20


def test_an_empty_enum_is_named_where_required_and_not_sent_where_optional():
    nothing = string(enum=[])
    assert "no value for body.it" in cases_of(record({"it": nothing})).without_values
    optional = cases_of(record({}, {"it": nothing}))
    assert optional.without_values is None and optional.fullest().body == {}


class ValuesHook(Hooks):
    def __init__(self, strategy):
        super().__init__()
        self.strategy, self.asked = strategy, []

    def has(self, name):
        return name == "apophis_values"

    def values(self, operation, name, schema):
        self.asked.append((operation, name, schema))
        return self.strategy if name == "code" else None


def hooked(hook):
    return Cases(operation_of(record({"code": string(maxLength=9)}, {"n": integer()})), 1, hook)


@strategies.composite
def with_check_digit(draw):
    number = draw(strategies.integers(1000, 99_999))
    assume(number % 3)
    return f"{number}-{number % 7}"


def test_the_hook_makes_every_valid_value_of_its_input():
    hook = ValuesHook(with_check_digit())
    cases = hooked(hook)
    base = cases.smallest()
    codes = [inputs.body["code"] for inputs in everything(cases)]
    codes += [cases.fresh(base, ("body", "code"), base.body["code"], salt) for salt in range(5)]
    assert all(int(code[:-2]) % 7 == int(code[-1]) for code in codes) and len(set(codes)) > 30
    assert hook.asked.count(("POST /things", "code", {"type": "string", "maxLength": 9})) == 1
    assert hooked(hook).smallest() == base


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        (strategies.just("much too long"), "invalid value for code of POST /things"),
        (strategies.uuids(), "gave a UUID"),
        (strategies.nothing(), "gave no value"),
        (strategies.just(0).map(lambda zero: 1 / zero), "raised ZeroDivisionError"),
    ],
)
def test_a_faulty_strategy_is_blamed_on_the_hook(strategy, message):
    with pytest.raises(HookError, match=message):
        hooked(ValuesHook(strategy)).smallest()
