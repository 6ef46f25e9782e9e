"""`apophis explain`."""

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


def overlay_for(document, folder, *, switched_on=""):
    """`switched_on` matches the commented formulas to switch on."""
    suite = apophis_cli.load(document)
    text = overlay_text(suite.explain(), suite.document)
    if switched_on:
        text = re.sub(f"(?m)^( +)# (?=- .*{switched_on})", r"\1", text)
    (folder / "overlay.yaml").write_text(text, encoding="utf-8")
    return folder / "overlay.yaml"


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
    suite = apophis_cli.load(ODD, overlays=overlay_for(ODD, tmp_path, switched_on="."))
    assert suite.lint() == ()
    assert len(suite.api.by_name["POST /it's/things"].requires) > 2 * len(ODD_NAMES)


@pytest.mark.parametrize("service", [demo, shop, bank, board], ids=lambda service: service.DOCUMENT.stem)
def test_the_overlay_lints_clean_and_keeps_what_was_declared(service, tmp_path):
    def clauses(suite):
        return {(one.name, c.text) for one in suite.api.operations for c in (*one.requires, *one.ensures)}

    suite = apophis_cli.load(service.DOCUMENT, overlays=overlay_for(service.DOCUMENT, tmp_path))
    assert suite.lint() == ()
    assert clauses(suite) > clauses(apophis_cli.load(service.DOCUMENT))
    everything = overlay_for(service.DOCUMENT, tmp_path, switched_on=".")
    api = apophis_cli.load(service.DOCUMENT, overlays=everything).api
    assert [*api.flaws, *formula_flaws(api)] == []


def test_the_document_with_its_overlay(tmp_path):
    overlay = tmp_path / "overlay.yaml"
    overlay.write_text(apophis("explain", demo.DOCUMENT, "--as-overlay", "--operation", "withdraw").stdout)
    merged = yaml.safe_load(apophis("explain", demo.DOCUMENT, "--overlay", overlay, "--as-document").stdout)
    ensures = merged["paths"]["/tournaments/{tournamentId}/enrollments/{playerNIF}"]["delete"]["x-ensures"]
    assert "previous" in ensures[0] and ensures[1].endswith("in [403, 404, 410]")


def run_with_overlay(server, folder, **options):
    document = yaml.safe_load(without_contracts(server.document))
    suite = apophis_cli.load(document, overlays=overlay_for(document, folder), **options)
    return suite.run(base_url=server.url, headers=demo.SCOPES["a"]["headers"], seed=1, state_dir=folder)


def test_the_overlay_raises_no_false_alarm_on_the_demo(tmp_path):
    with demo.running() as server:
        result = run_with_overlay(server, tmp_path, depth="quick", mode="contract")
    assert result.findings == ()
    assert len(result.clauses) >= 6 and all(clause.true for clause in result.clauses)


@pytest.mark.parametrize("habit", ["soft-delete", "archiving", "forbidding", "letter-case", "put-upserts"])
def test_the_overlay_raises_no_false_alarm_on_an_awkward_server(habit, tmp_path):
    with awkward.running(habit) as server:
        result = run_with_overlay(server, tmp_path, depth="quick", mode="contract")
    assert result.findings == ()
    assert any(clause.true for clause in result.clauses)
