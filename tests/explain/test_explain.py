"""`apophis explain`."""

import copy
import json
import re

import pytest
import yaml

import apophis_cli
from apophis_cli.demo import server as demo
from apophis_cli.explain.overlay import overlay_text
from apophis_cli.lint.formulas import formula_flaws
from tests.services import awkward, bank, board, shop
from tests.services.kit import without_contracts
from tests.support import apophis

ALL = ("sound", "likely", "guess", "schema")
ODD_NAMES = ["a b", 'q"\\', "length", "x: y #z", "é\n\x1b[2J", "in", "T"]
THING = {
    "type": "object",
    "required": ["id", *ODD_NAMES],
    "properties": {"id": {"type": "integer", "readOnly": True}}
    | {name: {"type": "string", "enum": [name, "it's"]} for name in ODD_NAMES},
}
CONTENT = {"content": {"application/json": {"schema": THING}}}
ANSWER = {"responses": {"200": {"description": "it", **CONTENT}}}
KEY = {"name": "thing.id", "in": "path", "required": True, "schema": {"type": "integer"}}
ODD = {
    "openapi": "3.1.0",
    "info": {"title": "Odd\x1b[31m: #1", "version": "1"},
    "paths": {
        "/it's/things": {"post": {"requestBody": CONTENT, **ANSWER}},
        "/it's/things/{thing.id}": {"parameters": [KEY], "get": ANSWER, "delete": ANSWER},
        "/shared": {"$ref": "#/components/pathItems/shared"},
        "/reset": {"post": ANSWER},
    },
    "components": {"pathItems": {"shared": {"get": ANSWER}}},
}


def overlay_for(document, folder, *, switched_on=True):
    suite = apophis_cli.load(document)
    text = overlay_text(suite.explain(), suite.document)
    if switched_on:
        text = re.sub("(?m)^( +)# (?=- )", r"\1", text)
    (folder / "overlay.yaml").write_text(text, encoding="utf-8")
    return folder / "overlay.yaml"


def with_derived(document, standings):
    """The document as data, with its derived formulas of these standings written into it."""
    suite = apophis_cli.load(document)
    data = copy.deepcopy(suite.document)
    for operation in suite.explain().operations:
        method, path = operation.name.split(" ", 1)
        written = data["paths"][path].get(method.lower(), {})
        for one in operation.derived:
            if one.standing in standings:
                written[f"x-{one.kind}"] = [*written.get(f"x-{one.kind}", ()), one.formula]
    return data


def test_the_tree_and_the_contracts():
    output = apophis("explain", demo.DOCUMENT).stdout
    for line in (
        "19 operations: 3 constructors, 7 mutators, 8 observers, 1 utility",
        "key: playerNIF, chosen by the client",
        "└─ enrollment  /tournaments/{tournamentId}/enrollments/{playerNIF}",
        "body.playerNIF refers to player",
        "sound    response_code(GET /players/{playerNIF}) in [403, 404, 410]",
        "likely   response_code(GET /tournaments/{tournamentId}) == 200",
        "schema   request_body(this).capacity <= 64",
        "schema   response_body(this).pin == null",
        ".rating == 1200  # default",
        "guess    all_rows(GET /tournaments/{tournamentId}/enrollments).length >=",
        "- body.playerNIF refers to player: ",
        "- pin may not read back as it was sent: `pin` in its name suggests",
    ):
        assert line in output


def test_one_operation_keeps_the_resources_that_it_needs():
    explanation = apophis_cli.load(demo.DOCUMENT).explain("createPlayer")
    assert [one.name for one in (*explanation.resources, *explanation.operations)] == [
        "player",
        "POST /players",
    ]
    assert len(apophis_cli.load(demo.DOCUMENT).explain("enroll").resources) == 3


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--operation", "POST /player"), "POST /players"),
        (("--as-overlay", "--as-document"), "cannot go with"),
    ],
)
def test_bad_flags(flags, said):
    done = apophis("explain", demo.DOCUMENT, *flags)
    assert (done.returncode, said in done.stderr) == (2, True)


def test_odd_names_stay_inert_and_lint_clean(tmp_path):
    (tmp_path / "odd.json").write_text(json.dumps(ODD))
    output = apophis("explain", tmp_path / "odd.json").stdout
    assert "\x1b" not in output
    assert "POST /reset: `reset` in its path" in output
    suite = apophis_cli.load(with_derived(ODD, ALL), overlays=overlay_for(ODD, tmp_path))
    assert suite.lint() == ()
    assert len(suite.api.by_name["POST /it's/things"].requires) > 2 * len(ODD_NAMES)


@pytest.mark.parametrize("service", [demo, shop, bank, board], ids=lambda service: service.DOCUMENT.stem)
def test_the_overlay_is_short_and_every_formula_type_checks(service, tmp_path):
    overlay = overlay_for(service.DOCUMENT, tmp_path, switched_on=False)
    assert len(overlay.read_text().splitlines()) < 70
    assert apophis_cli.load(service.DOCUMENT, overlays=overlay).lint() == ()
    api = apophis_cli.load(
        with_derived(service.DOCUMENT, ALL), overlays=overlay_for(service.DOCUMENT, tmp_path)
    ).api
    assert [*api.flaws, *formula_flaws(api)] == []


def test_the_document_with_its_overlay(tmp_path):
    overlay = overlay_for(demo.DOCUMENT, tmp_path)
    merged = yaml.safe_load(apophis("explain", demo.DOCUMENT, "--overlay", overlay, "--as-document").stdout)
    start = merged["paths"]["/tournaments/{tournamentId}/start"]["post"]
    assert start["x-refuses"] == ['response_body(GET /tournaments/{tournamentId}).status != "open"']
    assert start["x-requires"]


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "checks"), [((), []), (("over-full",), ["precondition"])])
def test_the_guessed_rules_pass_the_demo_and_find_its_overbooking(fault, checks, tmp_path):
    with demo.running(*fault) as server:
        document = yaml.safe_load(without_contracts(server.document))
        suite = apophis_cli.load(document, overlays=overlay_for(document, tmp_path))
        result = run(suite, server, tmp_path, depth="quick", max_failures=1, checks=["precondition"])
    assert [finding.check for finding in result.findings] == checks


def run(suite, server, folder, **options):
    return suite.run(
        base_url=server.url, headers=demo.SCOPES["a"]["headers"], seed=1, state_dir=folder, **options
    )


def run_sound_formulas(server, folder):
    document = with_derived(yaml.safe_load(without_contracts(server.document)), ["sound"])
    return run(apophis_cli.load(document), server, folder, depth="quick", mode="contract")


def test_sound_formulas_raise_no_false_alarm_on_the_demo(tmp_path):
    with demo.running() as server:
        result = run_sound_formulas(server, tmp_path)
    assert result.findings == ()
    assert len(result.clauses) >= 6 and all(clause.true for clause in result.clauses)


@pytest.mark.slow
@pytest.mark.parametrize("habit", ["soft-delete", "archiving", "forbidding", "letter-case", "put-upserts"])
def test_sound_formulas_raise_no_false_alarm_on_an_awkward_server(habit, tmp_path):
    with awkward.running(habit) as server:
        result = run_sound_formulas(server, tmp_path)
    assert result.findings == ()
    assert any(clause.true for clause in result.clauses)
