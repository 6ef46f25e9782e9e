"""`run --mutation-score`."""

import json
import re

from tests.engine.rig import run_against
from tests.learn.studio import DOCUMENT, Studio

CREDIT = "response_body(GET /wallets/{id}).credit"
FLAGS = ("--mutation-score", "--include-path-regex", "^/wallets", "--mode", "contract")


def writes(result):
    return [(seen.method, seen.target, seen.body) for seen in result.seen if seen.method != "GET"]


def measured(folder, contracts):
    spec = json.loads(json.dumps(DOCUMENT))
    for path, clause in contracts.items():
        spec["paths"][path]["post"]["x-ensures"] = [clause]
    result = run_against(folder, spec, Studio(), *FLAGS)
    assert result.status == 0, result.output
    unprotected = re.search(r"Nothing protects: (.*?) (?:Not |Members|note:|Cleanup)", result.output)
    return int(re.search(r"Mutation score: (\d+)%", result.output)[1]), unprotected[1], writes(result)


def test_a_clause_raises_the_score_and_its_member_is_named_without_it(tmp_path):
    moved = f'{CREDIT} == previous({CREDIT}) + {{amount}} || {{type}} == "out"'
    bare, unprotected, _ = measured(tmp_path, {})
    assert "POST /wallets wallet.credit POST /wallets/{id}/entries wallet.credit" in unprotected
    score, unprotected, _ = measured(tmp_path, {"/wallets/{id}/entries": moved})
    assert score > bare and unprotected.count("wallet.credit") == 1


def test_measuring_changes_no_write(tmp_path):
    plain = run_against(tmp_path, DOCUMENT, Studio(), *FLAGS[1:])
    assert measured(tmp_path, {})[2] == writes(plain)


def test_the_score_is_in_the_json_report(tmp_path):
    result = run_against(tmp_path, DOCUMENT, Studio(), *FLAGS, "--report", "json=score.json")
    score = json.loads((tmp_path / "score.json").read_text())["mutation_score"]
    assert f"({score['noticed']} of {score['mutants']} wrong values" in result.output
    assert "wallet.credit" in score["unprotected"]["POST /wallets"]
