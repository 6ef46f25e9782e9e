"""Every rule of docs/cookbook.md, as the page writes it, against a sound server and against faulty ones."""

import contextlib
import json
import re
import subprocess
import sys

import pytest
import yaml

from apophis_cli.lint.lint import lint_document
from apophis_cli.spec.files.document import load_document
from tests.cookbook.service import DOCUMENT, Service, webhook_client
from tests.mock.helpers import mock_server
from tests.support import ROOT, apophis, environment, serving

PAGE = (ROOT / "docs" / "cookbook.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"^### (.+?)$.*?^```yaml$(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL))
# By words of a recipe's heading: the paths that its run needs, and the faults that it must find.
TRIALS = {
    "no more than `limit`": ("/tasks$", ["long-page"]),
    "`total` counts": ("/tasks$", ["total-of-page"]),
    "A filter": ("/tasks$", ["filter-ignored", "newest-left-out"]),
    "exactly one page": ("/tasks$", ["ties-repeat", "row-skipped"]),
    "order asked for": ("/tasks$", ["descending-ignored"]),
    "normal form": ("/users", ["case-kept"]),
    "and no others": ("/tasks/.*rename", ["rename-resets"]),
    "`Location`": ("/users", ["next-location"]),
    "prefix": ("/orders$", ["wrong-prefix"]),
    "Every refusal": ("/orders", ["odd-refusal"]),
    "A count": ("/projects/.id.(/tasks)?$", ["closed-counted"]),
    "add up": ("/orders$", ["third-line-dropped", "tax-cut-off"]),
    "A transfer": ("/transfers", ["credited-less"]),
    "A deposit": ("/accounts/.*deposits", ["deposit-lost"]),
    "draft to paid": ("/orders", ["draft-shipped"]),
    "One rule": ("/projects", ["guard-skipped"]),
    "A viewer": ("/users", ["role-unchecked"]),
    "`updatedAt`": ("/tasks/.id.$", ["updated-reset"]),
    "invitation": ("/users", ["seven-hours"]),
    "A job": ("/jobs", ["job-stuck"]),
    "new ETag": ("/tasks/.id.$", ["etag-stays", "if-match-ignored"]),
    "304": ("/tasks/.id.$", ["stale-304"]),
    "idempotency key": ("/accounts/.*payouts", ["key-ignored"]),
    "webhook": ("/orders/.*pay", ["no-webhook", "two-webhooks"]),
}
SCOPES = {
    f"APOPHIS_SCOPE_{role.upper()}": json.dumps(
        {"tenantId": "acme", "headers": {"x-user": role}, "attributes": {"role": role}}
    )
    for role in ("admin", "viewer")
}
HOOKS = {
    "scenarios": [
        {"id": "default", "mocks": [{"method": "POST", "url": "/hooks/paid", "response": {"status": 204}}]}
    ]
}


def document_with(words, folder):
    """The API with one recipe written into it."""
    (text,) = [text for heading, text in RECIPES.items() if words in heading]
    document = json.loads(json.dumps(yaml.safe_load(DOCUMENT.read_text())))
    for key, value in yaml.safe_load(text.replace("eventually 10s", "eventually 1s")).items():
        if key.startswith("/"):
            for method, contracts in value.items():
                document["paths"][key][method].update(contracts)
        else:
            document[key] = value
    (folder / "api.json").write_text(json.dumps(document, indent=1))
    return folder / "api.json"


@contextlib.contextmanager
def running(words, fault, folder):
    """The server, and the mock that gets its webhooks if the recipe needs one."""
    with contextlib.ExitStack() as stack:
        mock = webhook = None
        if words == "webhook":
            (folder / "hooks.json").write_text(json.dumps(HOOKS))
            mock = stack.enter_context(mock_server("--scenarios", folder / "hooks.json"))
            webhook = stack.enter_context(webhook_client(mock.url))
        yield stack.enter_context(serving(Service(fault, webhook))), mock


def run_against(server, mock, words, folder, *more):
    flags = ["--scope", "admin", "--seed", 1, "--depth", "quick", "--max-failures", 1]
    flags += [
        "--checks",
        "precondition,postcondition,invariant,refusal,race,idempotency",
        "--report",
        "json=report.json",
    ]
    flags += ["--base-url", server.url, "--include-path-regex", "^" + TRIALS[words][0], *more]
    if mock:
        flags += ["--mock", mock.url]
    done = apophis("run", document_with(words, folder), *flags, cwd=folder, env=SCOPES)
    assert done.returncode in (0, 1), done.stdout + done.stderr
    return json.loads((folder / "report.json").read_text()), done.stdout


def run(words, fault, folder, *more):
    with running(words, fault, folder) as (server, mock):
        return run_against(server, mock, words, folder, *more)


def test_every_recipe_has_a_trial_and_lints_clean(tmp_path):
    assert len(TRIALS) == len(RECIPES)
    for words in TRIALS:
        assert lint_document(load_document(document_with(words, tmp_path))) == (), words


@pytest.mark.slow
@pytest.mark.parametrize("words", TRIALS)
def test_a_sound_server_passes_and_every_clause_is_put_to_the_test(words, tmp_path):
    report, output = run(words, None, tmp_path, "--max-requests", 600)
    assert report["findings"] == [], output
    assert report["clauses"] and all(clause["true"] for clause in report["clauses"]), output


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "fault"), [(words, one) for words, (_, faults) in TRIALS.items() for one in faults]
)
def test_the_rule_finds_its_fault(words, fault, tmp_path):
    report, output = run(words, fault, tmp_path, "--no-shrink")
    assert [
        finding for finding in report["findings"] if finding.get("formula") or finding["check"] == "race"
    ], output


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "exactly one page",
        "`Location`",
        "add up",
        "One rule",
        "invitation",
        "A job",
        "idempotency key",
        "webhook",
    ],
)
def test_the_exported_test_fails_until_the_fault_is_mended(words, tmp_path):
    with running(words, TRIALS[words][1][0], tmp_path) as (server, mock):
        run_against(server, mock, words, tmp_path, "--report", "pytest=exported")
        env = environment(
            {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
            | {"APOPHIS_X_USER": "admin", "APOPHIS_MOCK_URL": mock.url if mock else ""}
        )
        statuses = []
        for fault in (TRIALS[words][1][0], None):
            server.respond.fault = fault
            command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "exported"]
            done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
            statuses.append(done.returncode)
    assert "Sharpen" not in next(tmp_path.glob("exported/test_*.py")).read_text()
    assert statuses == [1, 0], done.stdout
