"""The JSON Schemas for editors accept what the readers accept, and refuse what they refuse."""

import json
import re
import tomllib
from collections import defaultdict

import jsonschema_rs
import pytest
import yaml

from apophis_cli.config.file import load_config
from apophis_cli.errors import ApophisError
from apophis_cli.mock.scenarios.read import parse_scenarios
from apophis_cli.wire.auth import scopes, settings
from tests.cli import config_schema
from tests.cli.test_config import FILE
from tests.support import ROOT, apophis


def shipped(name):
    return json.loads((ROOT / f"apophis_cli/schemas/{name}.schema.json").read_text())


CONFIG, SCENARIOS = (jsonschema_rs.validator_for(shipped(name)) for name in ("config", "scenarios"))


def blocks(language):
    for page in sorted((ROOT / "docs").glob("*.md")):
        yield from re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_the_command_prints_the_schema_of_today_s_settings():
    printed = json.loads(apophis("schema", "config").stdout)
    assert printed == config_schema.config_schema(), "run `python -m tests.cli.config_schema`"


def test_the_schema_has_every_key_of_a_scope():
    assert config_schema.SCOPE.keys() == set(scopes._KEYS)
    assert config_schema.AUTH.keys() == set(settings._AUTH_KEYS)
    assert config_schema.LOGIN.keys() == set(settings._LOGIN_KEYS)


def test_the_manual_s_examples_fit():
    for text in (FILE.replace("since = 2024-02-29", ""), *blocks("toml")):
        if "[project" not in text:
            CONFIG.validate(tomllib.loads(text))
    files = [yaml.safe_load(text) for text in blocks("yaml") if re.search("(?m)^scenarios:", text)]
    assert files
    for data in (*files, yaml.safe_load((ROOT / "fixtures/checkout/payments.yaml").read_text())):
        SCENARIOS.validate(data)


@pytest.mark.parametrize(
    ("text", "is_valid"),
    [
        ('url = "http://a"\nno_shrink = true\nmax_time = "2m"\nworkers = "auto"\nshard = "1/2"', True),
        ('depth = "${DEPTH:-quick}"\nseed = "${SEED:-1}"\nwait = 0\nreport = ["json=a.json"]', True),
        ('[scopes.a]\ntenant_id = 1\nauth = { api-key = "k", login = { url = "/in" } }', True),
        ("[operations.x]\nrequest_timeout = 30\nenabled = false", True),
        ('depth = "deep"', False),
        ("max-time = 0", False),
        ('max-time = "soon"', False),
        ("seed = -1", False),
        ('base-url = "localhost"', False),
        ("base-ulr = 1", False),
        ('report.xml = "a"', False),
        ("version = 2", False),
        ('[scopes.a.auth]\ntokn = "t"', False),
        ('[operations.x]\ndepth = "quick"', False),
    ],
)
def test_the_schema_and_the_reader_agree_on_a_configuration(tmp_path, text, is_valid):
    (tmp_path / "a.toml").write_text(text)
    try:
        is_read = bool(load_config(str(tmp_path / "a.toml"), defaultdict(str)))
    except ApophisError:
        is_read = False
    assert (is_read, CONFIG.is_valid(tomllib.loads(text))) == (is_valid, is_valid)


@pytest.mark.parametrize(
    ("members", "is_valid"),
    [
        ("response: {status: 201, headers: {a: 1}, body: [1], delay: 5}", True),
        ("sequence: {responses: [{}], repeat: cycle}, captureState: {a: body.a}", True),
        ("stateResponse: {default: {}, conditions: [{when: {a: 1}, then: {}, afterResponse: null}]}", True),
        ("response: {}, match: {body: {a: {regex: {source: a, flags: i}}}, url: {contains: a}}", True),
        ("response: {delay: {min: 1, max: 2}, fault: reset}, match: {body: {a: {b: {equals: 1}}}}", True),
        ("response: {delay: {max: 2}}, match: {form: {a: 1}}, captureState: {a: form.a}", True),
        ("response: {delay: {min: 2}}", False),
        ("match: {}", False),
        ("response: {status: 99}", False),
        ("response: {stauts: 200}", False),
        ("response: {fault: smoke}", False),
        ("sequence: {responses: []}", False),
        ("sequence: {responses: [{}]}, stateResponse: {default: {}}", False),
        ("response: {}, match: {query: {a: {equals: 1, contains: 1}}}", False),
        ("response: {}, captureState: {a: cookies.a}", False),
    ],
)
def test_the_schema_and_the_reader_agree_on_a_mock(members, is_valid):
    text = f"scenarios: [{{id: default, mocks: [{{method: GET, url: /a, {members}}}]}}]"
    is_read = not parse_scenarios(text, "s.yaml").errors
    assert (is_read, SCENARIOS.is_valid(yaml.safe_load(text))) == (is_valid, is_valid)
