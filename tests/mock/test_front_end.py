"""What a front end needs of the mock: CORS, Prefer, follow-up members, a log and reloading."""

import copy
import json
import queue
import shutil
import subprocess

import httpx
import pytest

from tests.mock.helpers import (
    PETS,
    api_document,
    collection,
    made,
    mock,
    mock_server,
    reply,
    scenario_file,
    shape,
    stand_in,
)
from tests.support import serving

SECURED = PETS | {
    "security": [{"token": []}],
    "components": {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
}
PAGE = """<script>
const call = (method, path, body) => fetch("%s" + path, {
  method, body: JSON.stringify(body), credentials: "include",
  headers: {"authorization": "Bearer t", "content-type": "application/json", "x-scenarist-test-id": "page"},
});
const names = async () => (await (await call("GET", "/pets")).json()).map(pet => pet.name);
(async () => {
  const first = await names();
  const location = (await call("POST", "/pets", {name: "Rex"})).headers.get("location");
  const second = await names();
  const deleted = await call("DELETE", location);
  const statuses = [deleted.status, (await call("GET", location)).status];
  return {first, second, third: await names(), statuses};
})().catch(String).then(result => fetch("/result", {method: "POST", body: JSON.stringify(result)}));
</script>"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("front")
    (folder / "api.json").write_text(json.dumps(SECURED))
    own = {"headers": {"access-control-allow-origin": "https://only.example"}}
    file = scenario_file(folder, mock("OPTIONS /scripted", response=own))
    flags = ("--populate", "--scenarios", file, "--allow-origin", "https://*.shop.example")
    with mock_server(folder / "api.json", *flags) as running:
        running.document = folder / "api.json"
        with httpx.Client(base_url=running.url, trust_env=False, verify=False) as running.api:
            yield running


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_page_on_another_origin_lists_creates_and_deletes(server, tmp_path):
    results = queue.Queue()

    def respond(seen):
        if seen.method == "POST":
            results.put(json.loads(seen.body))
        return 200, (PAGE % server.url).encode(), {"Content-Type": "text/html"}

    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--no-proxy-server",
        "--disable-background-networking",
    ]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", f"--user-data-dir={tmp_path}"]
    with (
        serving(respond) as site,
        subprocess.Popen(["chromium", *flags, site.url], stderr=subprocess.DEVNULL) as browser,
    ):
        try:
            result = results.get(timeout=120)
        finally:
            browser.terminate()
    first = result["first"]
    assert len(first) == 3
    assert result == {"first": first, "second": [*first, "Rex"], "third": first, "statuses": [204, 404]}


@pytest.mark.parametrize(
    ("origin", "allowed"),
    [
        ("http://localhost:5173", True),
        ("http://[::1]:3000", True),
        ("https://app.shop.example", True),
        ("https://localhost.evil.example", False),
        ("null", False),
    ],
)
@pytest.mark.parametrize("path", ["/pets/1", "/__scenario__", "/nothing"])
def test_only_pages_of_this_machine_and_named_ones_may_read(server, origin, allowed, path):
    asked = {"access-control-request-method": "DELETE", "access-control-request-headers": "authorization"}
    preflight = server.api.options(path, headers={"origin": origin} | asked)
    refusal = server.api.get(path, headers={"origin": origin})
    assert (preflight.status_code == 204) == allowed and refusal.status_code >= 400
    for response in (preflight, refusal):
        assert response.headers.get("access-control-allow-origin") == (origin if allowed else None)


def test_a_scenario_can_script_the_preflight(server):
    asked = {"origin": "http://localhost", "access-control-request-method": "GET"}
    response = server.api.options("/scripted", headers=asked)
    assert response.headers["access-control-allow-origin"] == "https://only.example"


def test_each_request_is_logged_without_its_secrets(server):
    server.api.get("/pets/77?api_key=hush", headers={"x-scenarist-test-id": "t7"})
    assert server.wait_for("/pets/77") == "401 GET /pets/77?api_key=***  by GET /pets/{id}  test id t7\n"


def test_the_document_reloads_and_the_rows_stay(server):
    headers = {"authorization": "Bearer t", "x-scenarist-test-id": "reload"}
    pet = server.api.post("/pets", json={"name": "Rex"}, headers=headers).headers["location"]
    dangling = {"/pets/{id}": {"get": {"responses": {"200": reply({"$ref": "#/nowhere"})}}}}
    for broken in ("{", *(json.dumps(SECURED | {"paths": paths}) for paths in (dangling, {}))):
        server.document.write_text(broken)
        server.wait_for("Keeping the old document")
        assert server.api.get(pet, headers=headers).status_code == 200
    health = {"/health": {"get": {"responses": {"200": reply({}, example="up")}}}}
    server.document.write_text(json.dumps(SECURED | {"paths": SECURED["paths"] | health}))
    server.wait_for("Reloaded")
    assert server.api.get("/health", headers=headers).json() == "up"
    assert server.api.get(pet, headers=headers).json()["name"] == "Rex"


@pytest.fixture
def pets(tmp_path):
    document = copy.deepcopy(PETS)
    replies = document["paths"]["/pets/{id}"]["get"]["responses"]
    replies["200"]["content"]["application/json"]["examples"] = {"a cat": {"value": {"id": 2, "name": "Tom"}}}
    replies["5XX"] = reply(shape(retry="integer"), examples={"busy": {"value": {"retry": 3}}})
    return stand_in(tmp_path, document)


@pytest.mark.parametrize(
    ("prefer", "status", "body"),
    [
        ('example="a cat"', 200, {"id": 2, "name": "Tom"}),
        ("code=200", 200, {"id": 2, "name": "Tom"}),
        ("respond-async, CODE=404", 404, {"message": "Not Found"}),
        ("code=503; example=busy", 503, {"retry": 3}),
        ("return=minimal", 404, {"message": "there is no pet 1"}),
        ("code=418", 400, {"error": "Prefer: GET /pets/{id} has no 418; it has: 200, 404, 5XX"}),
        ("example=dog", 400, {"error": "Prefer: GET /pets/{id} has no such example; it has: a cat, busy"}),
        ("code=teapot", 400, {"error": "Prefer: `code` must be a status from 200 to 599"}),
    ],
)
def test_prefer_chooses_a_documented_response(pets, prefer, status, body):
    response = pets.get("/pets/1", headers={"prefer": prefer})
    assert (response.status_code, response.json()) == (status, body)


def test_a_preferred_response_has_its_optional_headers(tmp_path):
    document = copy.deepcopy(PETS)
    headers = {
        "Retry-After": {"schema": {"type": "integer"}, "example": 30},
        "Content-Encoding": {"schema": {"type": "string"}, "example": "gzip"},
    }
    document["paths"]["/pets"]["get"]["responses"]["429"] = {"description": "", "headers": headers}
    response = stand_in(tmp_path, document).get("/pets", headers={"prefer": "code=429"})
    assert (response.headers["retry-after"], response.headers.get("content-encoding")) == ("30", None)


def test_a_preferred_response_changes_nothing_unless_it_is_the_calls_own(tmp_path):
    document = copy.deepcopy(PETS)
    document["paths"]["/pets"]["post"]["responses"]["409"] = {"description": ""}
    api = stand_in(tmp_path, document)
    for code in (409, 201):
        response = api.post("/pets", json={"name": "Rex"}, headers={"prefer": f"code={code}"})
        assert (response.status_code, response.headers["preference-applied"]) == (code, f"code={code}")
    assert api.get("/pets").json() == [{"id": 1, "name": "Rex"}]


def test_a_creation_shows_the_optional_members_that_later_calls_need(tmp_path):
    shown = shape(bankReference="string", resumeData="string", declineReason="string", note="string")
    body = {
        "content": {"application/json": {"schema": shape("reference", reference="string", note="string")}}
    }
    paths = collection("/transfers", shown, key="transferBankReference", key_schema={"type": "string"})
    paths["/transfers"]["post"]["requestBody"] = body
    resume = {"content": {"application/json": {"schema": shape("resumeData", resumeData="string")}}}
    paths["/resume"] = {"post": {"requestBody": resume, "responses": {"204": {"description": ""}}}}
    api = stand_in(tmp_path, api_document(paths))
    one, other = (made(api, "/transfers", {"reference": "order-1"}) for _ in range(2))
    assert one.keys() == {"bankReference", "resumeData"} and one["resumeData"] != other["resumeData"]
    assert api.get(f"/transfers/{one['bankReference']}").json() == one


def test_a_creation_shows_a_nested_member_that_a_link_passes_on(tmp_path):
    paths = collection("/exports", shape("id", id="integer", job=shape(handle="string", log="string")))
    paths["/exports"]["post"].pop("requestBody")
    link = {"operationId": "poll", "parameters": {"h": "$response.body#/job/handle"}}
    paths["/exports"]["post"]["responses"]["201"]["links"] = {"poll": link}
    handle = {"name": "h", "in": "query", "required": True, "schema": {"type": "string"}}
    paths["/status"] = {
        "get": {"operationId": "poll", "parameters": [handle], "responses": {"200": reply({})}}
    }
    assert stand_in(tmp_path, api_document(paths)).post("/exports").json()["job"].keys() == {"handle"}
