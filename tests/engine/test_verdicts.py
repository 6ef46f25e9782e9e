"""The table of verdicts, one row at a time."""

import json

import pytest

from tests.engine.rig import ANY, NOTE, TEXT, Notes, body, document, notes_document, run_against, title_of

AMOUNT = {
    "type": "object",
    "required": ["amount"],
    "properties": {"amount": {"type": "integer", "minimum": 1, "maximum": 100_000}},
}
SMALL = "request_body(this).amount <= 7321"
VALID_ONLY = ("--inputs", "valid", "--mode", "stateful")


def pay(**contracts):
    operation = {"requestBody": body(AMOUNT), "responses": ANY}
    return document({"/pay": {"post": operation | {f"x-{name}": rules for name, rules in contracts.items()}}})


def paying_up_to(limit, refusal=409):
    return lambda seen: (200 if json.loads(seen.body)["amount"] <= limit else refusal, {})


@pytest.mark.parametrize(
    ("limit", "checks", "amount"),
    [(7321, [], None), (7322, ["precondition"], 7322), (7320, ["refusal"], 7321)],
)
def test_both_sides_of_a_bound_are_solved_for(tmp_path, limit, checks, amount):
    result = run_against(tmp_path, pay(requires=[SMALL]), paying_up_to(limit), *VALID_ONLY)
    assert (result.status, result.checks) == (len(checks), checks)
    sent = [json.loads(finding["steps"][-1]["message"]["body"]) for finding in result.report["findings"]]
    assert sent == [{"amount": amount}] * len(checks)


def test_a_refusal_is_only_counted_where_no_precondition_is_declared(tmp_path):
    result = run_against(tmp_path, pay(requires=["T"]), paying_up_to(50), *VALID_ONLY)
    assert result.status == 0
    assert result.operation("POST /pay")["statuses"]["409"] > 0


@pytest.mark.parametrize(("status", "checks"), [(503, []), (500, ["server-error"]), (402, ["refusal"])])
def test_a_status_is_expected_only_where_ensures_names_it(tmp_path, status, checks):
    rule = f"if {SMALL} then response_code(this) == 200 else response_code(this) == 503"
    result = run_against(tmp_path, pay(ensures=[rule]), paying_up_to(7321, status), *VALID_ONLY)
    assert result.checks == checks


def test_an_unknown_result_is_said_and_fails_only_under_strict(tmp_path):
    spec = pay(ensures=["response_body(GET /ledger).total > 0"])
    spec["paths"]["/ledger"] = {"get": {"responses": ANY}}

    def respond(seen):
        return (409 if seen.method == "GET" else 200), {}

    result = run_against(tmp_path, spec, respond, *VALID_ONLY)
    assert result.status == 0
    assert [(clause["true"], clause["unknown"] > 0) for clause in result.report["clauses"]] == [(0, True)]
    assert run_against(tmp_path, spec, respond, *VALID_ONLY, "--strict").status == 1


def test_an_invariant_that_is_false_from_the_start_is_reported_once_as_that(tmp_path):
    spec = notes_document(**{"x-invariants": ["for n in response_body(GET /notes) :- n.id != 1"]})
    result = run_against(tmp_path, spec, Notes(), "--mode", "contract")
    (finding,) = result.report["findings"]
    assert (finding["message"], finding["steps"]) == ("This was false before the first step.", [])


def test_an_invariant_does_not_read_other_peoples_rows_at_every_step(tmp_path):
    rule = "for n in response_body(GET /notes) :- response_code(GET /notes/{n.id}) == 200"
    rows = {number: {"id": number, "title": f"row {number}"} for number in range(1, 201)}
    result = run_against(
        tmp_path, notes_document(**{"x-invariants": [rule]}), Notes(rows=rows), "--mode", "contract"
    )
    assert result.status == 0
    assert sum(seen.target == "/notes/137" for seen in result.seen) == 2
    assert "invariants skipped the rows that the run did not touch" in result.output


def test_what_does_not_show_again_is_a_warning(tmp_path):
    def once(notes, seen):
        if seen.method == "PUT" and not hasattr(notes, "crashed"):
            notes.crashed = True
            return 500, {}
        return None

    result = run_against(tmp_path, notes_document(), Notes(once), "--mode", "contract")
    assert (result.status, result.checks) == (0, [])
    assert "Seen, but not confirmed" in result.output


def test_one_cause_is_one_finding_and_two_causes_are_two(tmp_path):
    def faulty(notes, seen):
        if seen.method == "DELETE":
            return 204, None
        return (500, {}) if seen.method == "POST" and len(title_of(seen) or "") == 40 else None

    result = run_against(tmp_path, notes_document(), Notes(faulty))
    assert sorted(result.checks) == ["gone", "server-error"]


def test_a_header_that_crashes_every_operation_is_one_finding(tmp_path):
    spec = notes_document()
    spec["paths"]["/notes"]["post"]["requestBody"] = body(NOTE | {"properties": {"title": TEXT, "tag": TEXT}})
    loose = {"name": "X-Since", "in": "header", "schema": {"type": "string", "pattern": r"^v\d+$|\*"}}
    for item in spec["paths"].values():
        item["parameters"] = [*item.get("parameters", ()), loose]
    notes = Notes(lambda _, seen: seen.headers.get("x-since") == "**" and (500, {}))
    result = run_against(tmp_path, spec, notes, "--inputs", "valid")
    assert result.checks == ["server-error"]


def test_a_check_can_be_switched_off(tmp_path):
    def keeping(notes, seen):
        return (204, None) if seen.method == "DELETE" else None

    flags = ("--mode", "contract", "--exclude-checks", "gone")
    result = run_against(tmp_path, notes_document(), Notes(keeping), *flags)
    assert result.checks == []
    assert "it is still there" in result.report["cleanup"]["left"][0]["reason"]


def test_a_refusal_that_names_a_rule_gets_the_call_through(tmp_path):
    members = {"plan": {"type": "string"}, "region": {"type": "string"}}
    schema = {"type": "object", "required": ["plan"], "properties": members}

    def respond(seen):
        sent = json.loads(seen.body)
        if "region" not in sent:
            return 422, {"error": "region is required"}
        return (200, {}) if sent["plan"] == "gold" else (422, {"error": "plan must be one of 'gold', 'tin'"})

    spec = document({"/quote": {"post": {"requestBody": body(schema), "responses": ANY}}})
    result = run_against(tmp_path, spec, respond, "--mode", "contract")
    assert result.operation("POST /quote")["succeeded"] > 0


def test_a_reference_that_no_name_gives_away_is_found_by_trying(tmp_path):
    schema = {"type": "object", "required": ["target"], "properties": {"target": {"type": "integer"}}}
    spec = notes_document()
    spec["paths"]["/pin"] = {"post": {"requestBody": body(schema), "responses": ANY}}

    def pinning(notes, seen):
        return (
            (200 if json.loads(seen.body)["target"] in notes.rows else 404, {})
            if seen.target == "/pin"
            else None
        )

    result = run_against(tmp_path, spec, Notes(pinning), "--mode", "contract")
    assert result.operation("POST /pin")["succeeded"] > 1
    assert {"target": 1} not in [json.loads(seen.body) for seen in result.seen if seen.target == "/pin"]


def test_a_row_that_another_client_deletes_between_two_reads_breaks_no_invariant(tmp_path):
    def passing_through(notes, seen):
        if (seen.method, seen.target) != ("GET", "/notes"):
            return None
        return 200, [*notes.rows.values(), {"id": next(notes.ids), "title": "gone in a moment"}]

    rule = "for n in response_body(GET /notes) :- response_code(GET /notes/{n.id}) == 200"
    spec = notes_document(**{"x-invariants": [rule]})
    result = run_against(tmp_path, spec, Notes(passing_through), "--mode", "contract")
    assert result.status == 0, result.output
    assert [notice for notice in result.report["notices"] if notice["kind"] == "warning"] == []
