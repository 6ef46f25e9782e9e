"""`apophis generate`, and what a seed promises."""

import json
import os
import random
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import hypothesis
import pytest
from hypothesis import strategies

from apophis_cli.generate.requests.cases import Cases
from tests.generate.helpers import document, integer, number, operation_of, parameter, record, string
from tests.support import ROOT, apophis

BODY = record({"name": string(), "count": integer()}, {"price": number(), "code": string(pattern="^[A-Z]+$")})


@pytest.fixture
def spec(tmp_path):
    requires = [
        "request_body(this).count > 1000",
        "request_headers(this).x-tenant != null && response_code(GET /health) == 200",
    ]
    data = document(
        BODY, [parameter("path", "id", string())], more={"x-requires": requires, "operationId": "add"}
    )
    never = parameter("query", "n", integer(minimum=2, maximum=1), required=True)
    data["paths"]["/health"] = {"get": {"responses": {"200": {"description": "Up"}}}}
    data["paths"]["/never"] = {"get": {"parameters": [never], "responses": {"200": {"description": "No"}}}}
    (tmp_path / "spec.json").write_text(json.dumps(data))
    return tmp_path / "spec.json"


def test_requests_keep_their_preconditions_and_the_rest_are_named(spec):
    done = apophis("generate", spec, "-n", 4, cwd=spec.parent)
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert done.returncode == 0 and len(lines) == 8
    assert all(json.loads(line["body"])["count"] > 1000 and line["headers"]["x-tenant"] for line in lines[:4])
    assert lines[4] == {
        "operation": "GET /health",
        "method": "GET",
        "target": "/health",
        "headers": {},
        "body": None,
    }
    assert "skipped GET /never: no valid value for query.n" in done.stderr
    assert os.listdir(spec.parent) == ["spec.json"]


def test_choosing_an_operation(spec):
    assert len(apophis("generate", spec, "--operation", "get /health").stdout.splitlines()) == 10
    unknown = apophis("generate", spec, "--operation", "GET /helth")
    assert unknown.returncode == 2 and "did you mean 'GET /health'?" in unknown.stderr
    assert apophis("generate", spec, "--operation", "GET /never").returncode == 2


def test_a_seed_gives_the_same_requests_in_any_process_and_folder(spec, tmp_path):
    shutil.copytree(ROOT / "apophis_cli", tmp_path / "site-packages" / "apophis_cli")
    (tmp_path / "local.py").write_text(f"CONSTANTS = {[*range(100, 900), *'abc', 1.5]}")
    arguments = ["generate", str(spec), "--operation", "add", "-n", "40", "--seed"]
    code = (
        "from hypothesis import Verbosity, settings\n"
        "settings.register_profile('default', max_examples=1, derandomize=True, verbosity=Verbosity.debug)\n"
        "settings.load_profile('default')\n"
        "import local, apophis_cli.cli.main as m; assert 'site-packages' in m.__file__; m.main()"
    )
    elsewhere = subprocess.run(
        [sys.executable, "-c", code, *arguments, "7"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site-packages"), "PYTHONHASHSEED": "1", "CI": "true"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert apophis(*arguments, 7, env={"PYTHONHASHSEED": "2"}).stdout == elsewhere.stdout
    assert not (tmp_path / ".hypothesis").exists()
    assert apophis(*arguments, 8).stdout != elsewhere.stdout


def test_a_run_does_not_work_without_hypothesis():
    code = "import sys; sys.modules['hypothesis'] = None; import apophis_cli.engine.run"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1 and "hypothesis" in done.stderr.splitlines()[-1]


def draws(seed):
    cases = Cases(operation_of(BODY), seed)
    return [cases.draw() for _ in range(20)]


def test_drawing_in_threads():
    with ThreadPoolExecutor(3) as pool:
        first, second, third = pool.map(draws, [901, 901, 902])
    assert first == second != third


def test_a_property_test_around_the_draws_does_not_change_them():
    outside = draws(903)

    @hypothesis.settings(max_examples=2, database=None, deadline=None)
    @hypothesis.given(strategies.booleans())
    def inside(_):
        assert draws(903) == outside

    inside()
    assert len({repr(inputs) for inputs in outside}) == 20


def test_drawing_leaves_the_global_random_module_alone():
    state = random.getstate()
    draws(904)
    assert random.getstate() == state
