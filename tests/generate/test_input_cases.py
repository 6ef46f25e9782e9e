"""The property mode against small servers: the inputs that crash them, and valid inputs that they refuse."""

import json

import jsonschema
import pytest

from tests.engine.rig import document, run_against
from tests.engine.tables import ID, Table, crud, record
from tests.support import apophis, serving

TEXT = {"type": "string", "minLength": 1, "maxLength": 30}
PARCEL = record(
    "label",
    id=ID,
    label=TEXT,
    remark=TEXT,
    legacy=TEXT,
    offset_mm={"type": "integer", "minimum": -50, "maximum": 50},
    weight={"type": "integer"},
    speed={"type": "string", "enum": ["slow", "fast", "drone"]},
    status={"type": "string", "enum": ["new", "lost"]},
    carrier={"type": ["string", "null"], "maxLength": 30},
    stamps={"type": "array", "items": {"type": "integer"}},
)
FLAGS = ("--mode", "property", "--include-method", "POST")


def spec(**top):
    return document(crud("parcels", PARCEL), **top) | {"openapi": "3.1.0"}


def parcels(before=lambda sent: None, after=lambda sent: None):
    """Takes what the schema allows. `before` may answer ahead of the validation, and `after` behind it."""
    table = Table()

    def respond(seen):
        if seen.method == "POST":
            sent = json.loads(seen.body or "null")
            if isinstance(sent, dict) and (answer := before(sent)):
                return answer
            if not jsonschema.Draft202012Validator(PARCEL).is_valid(sent):
                return 400, {"error": "not a parcel"}
            if answer := after(sent):
                return answer
        elif seen.target.removeprefix("/parcels").strip("/0123456789"):
            return 404, {}
        return table(seen)

    return respond


def refusing(name, value, reason, status=400):
    return parcels(after=lambda sent: name in sent and sent[name] == value and (status, {"error": reason}))


CRASH = 500, {"error": "crash"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "server",
    [
        parcels(before=lambda sent: sent.get("remark") is True and CRASH),
        parcels(before=lambda sent: isinstance(sent.get("weight"), list) and CRASH),
        parcels(after=lambda sent: sent["label"].isdecimal() and CRASH),
        parcels(after=lambda sent: "\0" in sent.get("remark", "") and CRASH),
    ],
    ids=["a boolean for text", "a list for a number", "text that reads as a number", "NUL"],
)
def test_an_input_that_crashes_is_found(tmp_path, server):
    flags = ("--depth", "standard", "--max-failures", "1")
    assert run_against(tmp_path, spec(), server, *FLAGS, *flags).checks == ["server-error"]


def test_a_member_that_is_always_refused_does_not_hide_the_others(tmp_path):
    server = parcels(after=lambda sent: "legacy" in sent and (400, {"error": "no"}))
    result = run_against(tmp_path, spec(), server, *FLAGS, "--inputs", "valid")
    sent = [json.loads(seen.body) for seen in result.seen if seen.method == "POST"]
    taken = [body for body in sent if "legacy" not in body]
    assert {30, 1} <= {len(body.get("remark", "")) for body in taken}
    assert {50, -50, 0} <= {body.get("offset_mm") for body in taken}
    assert result.checks == []


@pytest.mark.slow
def test_a_list_one_longer_than_an_invariant_allows_is_sent(tmp_path):
    rule = {
        "x-invariants": ["for p in response_body(GET /parcels) :- p.stamps == null || p.stamps.length <= 9"]
    }
    server = parcels(after=lambda sent: len(sent.get("stamps", ())) > 10 and (409, {}))
    assert run_against(tmp_path, spec(**rule), server, *FLAGS, "--max-failures", "1").checks == ["invariant"]


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("carrier", None, "no"),
        pytest.param("offset_mm", -50, "must be positive", marks=pytest.mark.slow),
        pytest.param("speed", "drone", "not a valid choice", marks=pytest.mark.slow),
    ],
)
def test_a_documented_edge_that_is_refused_is_a_finding_that_replays(tmp_path, name, value, reason):
    result = run_against(tmp_path, spec(), refusing(name, value, reason), *FLAGS, "--inputs", "valid")
    [finding] = result.report["findings"]
    assert (finding["check"], finding["severity"], len(finding["steps"])) == ("refusal", "low", 3)
    assert f"body.{name} = {json.dumps(value)}" in finding["message"]
    for server, status in ((refusing(name, value, reason), 1), (parcels(), 0)):
        with serving(server) as again:
            replayed = apophis("replay", "--seed", "1", "--base-url", again.url, cwd=tmp_path)
        assert replayed.returncode == status, replayed.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("server", "warns"),
    [
        (refusing("stamps", [], "invalid stamps"), True),
        (refusing("status", "lost", "invalid status"), True),
        (refusing("speed", "drone", "drones need a weight"), True),
        (refusing("speed", "drone", "invalid speed", 409), False),
        (parcels(after=lambda sent: "carrier" in sent and (400, {"error": "invalid carrier"})), False),
    ],
    ids=["an empty list", "a state", "a rule", "a conflict", "any value"],
)
def test_a_refusal_that_may_be_a_rule_is_no_finding(tmp_path, server, warns):
    result = run_against(tmp_path, spec(), server, *FLAGS, "--inputs", "valid")
    assert (result.checks, "which its schema allows" in result.output) == ([], warns), result.output


@pytest.mark.slow
def test_converting_a_wrong_type_is_only_a_warning(tmp_path):
    strict = parcels()

    def respond(seen):
        sent = json.loads(seen.body or "null")
        if isinstance(sent, dict) and type(sent.get("label")) is int:
            seen.body = json.dumps(sent | {"label": str(sent["label"])}).encode()
        return strict(seen)

    result = run_against(tmp_path, spec(), respond, *FLAGS, "--inputs", "invalid", "--depth", "standard")
    assert result.checks == [] and "expected string, got 987654321" in result.output
