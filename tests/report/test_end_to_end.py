"""Real runs against real servers, and what their reports let a user do."""

import json
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import httpx
import pytest

from apophis_cli.demo.server import DOCUMENT, ENVIRONMENT, SCOPES, running
from tests.report.exported import passes_against
from tests.report.samples import HOSTILE
from tests.support import apophis, environment, serving

TOKENS = {name: scope["headers"]["Authorization"] for name, scope in SCOPES.items()}
ACTING, OTHER = sorted(TOKENS)
CREDENTIALS = {
    "APOPHIS_AUTHORIZATION": TOKENS[ACTING],
    f"APOPHIS_AUTHORIZATION_{OTHER.upper()}": TOKENS[OTHER],
}


def find(folder, fault, operation, *flags):
    with running(fault) as server:
        flags = ("--include-name", operation, "--seed", 1, "--max-failures", 1, "--depth", "quick", *flags)
        done = apophis("run", DOCUMENT, "--base-url", server.url, *flags, cwd=folder, env=ENVIRONMENT)
    assert done.returncode == 1, done.stdout + done.stderr
    return done, server.url


def rows(server):
    headers = {"authorization": TOKENS[ACTING], "x-tenant-id": ACTING}
    with httpx.Client(base_url=server.url, headers=headers, verify=False, trust_env=False) as client:
        return [client.get(path).json() for path in ("/players", "/tournaments")]


def exported_test_passes(folder, fault):
    [path] = (folder / "exported").iterdir()
    with running(fault) as server:
        before = rows(server)
        passes = passes_against(path.read_text(), server.url)
        assert rows(server) == before
    return passes


@pytest.mark.parametrize(
    ("fault", "operation"),
    [
        ("withdrawal-keeps-seat", "DELETE /tournaments/{tournamentId}/enrollments/{playerNIF}"),
        ("patch-resets-rating", "PATCH /players/{playerNIF}"),
        ("pin-shown", "PATCH /players/{playerNIF}"),
    ],
)
def test_an_exported_test_fails_until_the_fault_is_fixed(tmp_path, monkeypatch, fault, operation):
    for name, value in CREDENTIALS.items():
        monkeypatch.setenv(name, value)
    find(tmp_path, fault, operation, "--report", "pytest=exported")
    assert not exported_test_passes(tmp_path, fault)
    assert exported_test_passes(tmp_path, None)


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="needs curl and jq")
def test_the_printed_commands_reproduce_the_finding_on_a_fresh_server(tmp_path):
    done, url = find(tmp_path, "over-full", "POST /tournaments/{tournamentId}/enrollments", "--show-curl")
    [replay] = re.findall(r"^  (apophis replay .*)$", done.stdout, re.MULTILINE)
    script = "\n".join(re.findall(r"^    ((?:key\d+=|curl |printf ).*)$", done.stdout, re.MULTILINE))
    for fault, status, exit_status in (("over-full", "201", 1), (None, "409", 0)):
        with running(fault) as server:
            replayed = apophis(*replay.split()[1:], "--base-url", server.url, cwd=tmp_path, env=ENVIRONMENT)
            command = ["sh", "-c", script.replace(url, server.url)]
            pasted = subprocess.run(command, env=environment(CREDENTIALS), capture_output=True, text=True)
        assert replayed.returncode == exit_status, replayed.stdout + replayed.stderr
        assert pasted.stdout.split()[1] == status, script + pasted.stdout + pasted.stderr


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
@pytest.mark.parametrize(
    "content",
    [
        {"application/octet-stream": {}},
        {"multipart/form-data": {"schema": {"properties": {"scan": {"type": "string", "format": "binary"}}}}},
    ],
)
def test_a_file_that_is_no_text_is_sent_and_reproduced_byte_for_byte(tmp_path, content):
    body = {"content": content}
    paths = {"/files": {"post": {"requestBody": body, "responses": {"204": {"description": ""}}}}}
    (tmp_path / "api.json").write_text(
        json.dumps({"openapi": "3.1.0", "info": {"title": "T", "version": "1"}, "paths": paths})
    )

    def respond(seen):
        return (204, b"") if seen.body.decode(errors="ignore").encode() == seen.body else (500, b"")

    with serving(respond) as server:
        flags = ("--seed", 1, "--max-failures", 1, "--inputs", "valid", "--report", "pytest=exported")
        done = apophis("run", "api.json", "--base-url", server.url, *flags, cwd=tmp_path)
        [command] = re.findall(r"^    ((?:sh |printf ).*)$", done.stdout, re.MULTILINE)
        pasted = subprocess.run(["sh", "-c", command], cwd=tmp_path, capture_output=True, text=True)
        pytest_run = [sys.executable, "-m", "pytest", "-q", "--assert=plain", "exported"]
        env = environment({"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"})
        exported = subprocess.run(pytest_run, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert apophis("replay", "--seed", 1, cwd=tmp_path).returncode == 1
    assert pasted.stdout.split()[1] == "500" and "1 failed" in exported.stdout
    assert server.seen[-1].body == server.seen[-2].body == server.seen[-3].body


def test_a_hostile_server_that_echoes_the_token_leaves_every_report_inert_and_clean(tmp_path):
    token, text = "tok-5ecret-0f9a77c1", HOSTILE.replace("\ud800", "")
    listing = {"description": "", "content": {"application/json": {"schema": {"type": "array"}}}}
    paths = {
        "/crash": {"get": {"responses": {"200": listing}}},
        "/echo": {
            "get": {
                "responses": {"200": {"description": ""}},
                "x-ensures": ["response_body(this).said == null"],
            }
        },
    }
    (tmp_path / "api.json").write_text(
        json.dumps({"openapi": "3.1.0", "info": {"title": "T", "version": "1"}, "paths": paths})
    )

    def respond(seen):
        said = f"{seen.headers.get('authorization')} {text}"
        return (500, said.encode()) if "crash" in seen.target else (200, {"said": said}, {"X-Echo": token})

    reports = [
        word
        for name in ("json", "junit", "html", "har", "pytest")
        for word in ("--report", f"{name}=out/{name}")
    ]
    with serving(respond) as server:
        flags = ("--depth", "quick", "-H", f"Authorization: Bearer {token}", *reports)
        done = apophis("run", "api.json", "--base-url", server.url, *flags, cwd=tmp_path)
    files = {path: path.read_text(encoding="utf-8") for path in tmp_path.rglob("*") if path.is_file()}
    assert done.returncode == 1 and "<script>" in done.stdout and len(files) > 7
    for written in (done.stdout, done.stderr, *files.values()):
        assert token not in written and written.replace("\n", "").isprintable()
    assert ElementTree.parse(tmp_path / "out/junit").getroot().get("failures") == "2"
    assert len(json.loads(files[tmp_path / "out/har"])["log"]["entries"]) == len(server.seen)
    assert "<script" not in files[tmp_path / "out/html"] and "&lt;script" in files[tmp_path / "out/html"]
    assert all(compile(files[path], path, "exec") for path in (tmp_path / "out/pytest").iterdir())
