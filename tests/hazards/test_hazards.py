"""Each document here says in its top comment what must hold."""

import email
import email.policy
import json
import re
from decimal import Decimal
from pathlib import Path
from urllib.parse import parse_qs, parse_qsl, unquote, urlsplit

import pytest

from apophis_cli.check.response import response_problems
from apophis_cli.generate.requests.cases import Cases
from apophis_cli.spec.load import load_api
from apophis_cli.wire.auth.scopes import Scope
from apophis_cli.wire.codec.encode import encode
from apophis_cli.wire.messages import Request
from tests.support import apophis, serving
from tests.wire.helpers import client_of

DOCUMENTS = Path(__file__).parent / "documents"
RUN = ("--mode", "contract", "--depth", "quick", "--inputs", "valid", "--seed", 1, "--allow-destructive")
ACCEPTED = (204, None)


def ok(body, label=None):
    return (200, body, {"Content-Type": label}) if label else (200, body)


def trail(depth):
    return {"metres": 1, "forks": [trail(depth - 1)] if depth else []}


RELAY = {"on": "off", "land": "NO", "at": "12:30"}
DIAL = {"day": "2031-01-02", "size": "1_000", "sign": "=", "step": 10, "1": 0, "true": 0}
LABELS = ("application/json", "application/json;charset=UTF-8", "Application/JSON; charset=utf-8")
TIDE = "application/vnd.tide+json"

# For each document: the answers that pass, and those that fail.
ANSWERS = {
    "01": ([ok({"lit": True}), (404, None)], [ok({"lit": "x"}), (418, None)]),
    "02": ([ok(RELAY)], [ok(RELAY | {"on": False}), ok(RELAY | {"at": 750})]),
    "04": ([ok({"litres": 1000})], [ok({"litres": 1001}), ok({"litres": 0.4})]),
    "05": ([ok(trail(30))], [ok({"metres": 1, "forks": [{"metres": "x", "forks": []}]})]),
    "06": (
        [ok({"grade": "A", "kilos": 3})],
        [ok({"grade": "Z", "kilos": 3}), ok({"grade": "A", "kilos": 0})],
    ),
    "08": ([ok({"watts": 5})], [ok({"watts": 5, "tint": "red"}), ok({})]),
    "09": (
        [ok({"mode": "sea", "knots": 3, "feet": 9}), ok({"mode": "sea", "knots": 3})],
        [ok({"mode": "sea"})],
    ),
    "10": (
        [ok({"tide": None, "wind": "calm"})],
        [ok({"tide": "null", "wind": "calm"}), ok({"tide": None, "wind": None})],
    ),
    "12": (
        [ok({"town": "Århus", "bay": "K-07"})],
        [ok({"town": "a1", "bay": "K-07"}), ok({"town": "Århus", "bay": "K-7"})],
    ),
    "23": (
        [ok([1], label) for label in LABELS],
        [*(ok(["x"], label) for label in LABELS), ok([1], "text/html")],
    ),
    "25": ([ok(True), (202, 7), (409, "x"), (418, "x")], [ok(7), (202, True), (409, 7)]),
    "30": ([ok(DIAL)], [ok(DIAL | {"step": 8})]),
    "31": ([ok({"fee": 0.07})], [ok({"fee": 0}), ok({"fee": 0.075})]),
    "32": ([ok({"id": 1})], [ok({}), ok({"id": 1, "spare": {"id": 2, "pin": "x"}})]),
    "35": ([ok(b"%PDF\xff", "application/pdf")], [ok(b"<p>", "text/html")]),
    "36": ([ok(1, TIDE), ok(True)], [ok(True, TIDE), ok(1), ok(b"1", "text/csv")]),
    "37": ([(302, None, {"Location": "/elsewhere"}), (304, None)], [(302, None)]),
}


def document(number):
    (path,) = DOCUMENTS.glob(f"{number}-*")
    return path / "openapi.yaml" if path.is_dir() else path


@pytest.fixture
def run(tmp_path):
    """Runs the command against a server that answers so, and gives what that server saw."""

    def run(number, answer, base_path="", status=0):
        with serving(answer if callable(answer) else lambda seen: answer) as server:
            done = apophis("run", document(number), "--base-url", server.url + base_path, *RUN, cwd=tmp_path)
        assert done.returncode == status, done.stdout + done.stderr
        assert server.seen
        return server.seen

    return run


@pytest.fixture
def requests_of(run):
    """What a run sends to a sound server, and what other kinds of valid values would send."""

    def requests_of(number, also_run=True):
        answer = ANSWERS[number][0][0] if number in ANSWERS else ACCEPTED
        with serving(lambda seen: answer) as server, client_of(server.url) as client:
            for operation in load_api(str(document(number))).operations:
                cases = Cases(operation, 1)
                edges = [case.inputs for case in cases.edges(cases.fullest())][:25]
                for inputs in (*cases.examples(), *edges, *(cases.draw() for _ in range(15))):
                    assert client.send(encode(operation, inputs), Scope(), operation=operation).response
        return server.seen + (run(number, answer) if also_run else [])

    return requests_of


@pytest.mark.parametrize("number", ANSWERS)
def test_answers_pass_or_fail(number):
    passing, failing = ANSWERS[number]
    with serving(None) as server, client_of(server.url) as client:
        for operation in load_api(str(document(number))).operations:
            for index, answer in enumerate(passing + failing):
                server.respond = lambda seen, answer=answer: answer
                exchange = client.send(
                    Request(operation.method, operation.path), Scope(), operation=operation
                )
                problems = response_problems(operation, exchange)
                assert bool(problems) == (index >= len(passing)), answer
                assert not any(problem.weak for problem in problems)
                if number in ("01", "25") and problems:
                    assert (problems[0].title == "undocumented status") == (answer[0] == 418)


@pytest.mark.parametrize("number", ["01", "06", "23", "25"])
def test_a_run_passes_on_a_sound_server(run, number):
    assert {seen.method for seen in run(number, ANSWERS[number][0][0])} == {"GET"}


@pytest.mark.parametrize("number", ["01", "32"])
def test_a_run_fails_on_a_faulty_server(run, number):
    run(number, ANSWERS[number][1][-1], status=1)


def is_trail(body):
    inner = [*body["forks"], *([body["detour"]] if "detour" in body else [])]
    return isinstance(body["metres"], int) and all(map(is_trail, inner))


def is_lock(body):
    return "pin" in body and "id" not in body and ("spare" not in body or is_lock(body["spare"]))


def is_stop(body):
    town = body["town"]
    is_town = town[0].isupper() and town.replace(" ", "").isalpha() and 2 <= len(town) <= 12
    return is_town and re.fullmatch("[A-M]-[0-9]{2}", body["bay"])


BODIES = {
    "02": lambda body: (
        body["on"] in ("on", "off", "yes") and body["land"] in ("NO", "SE") and body["at"] == "12:30"
    ),
    "04": lambda body: 0.5 <= body["litres"] <= 1000,
    "05": is_trail,
    "08": lambda body: list(body) == ["watts"],
    "09": lambda body: body.keys() & {"knots", "feet"} == {{"sea": "knots", "air": "feet"}[body["mode"]]},
    "10": lambda body: body["wind"] in ("calm", "gale") and body["tide"] in ("ebb", "flood", None),
    "12": is_stop,
    "30": lambda body: body | {"1": 0, "true": 0} == DIAL,
    "31": lambda body: 0 < body["fee"] <= 1 and body["fee"] * 100 % 1 == 0,
    "32": is_lock,
}


@pytest.mark.parametrize("number", BODIES)
def test_bodies_are_valid(requests_of, number):
    for seen in requests_of(number, also_run=number not in ("30", "31")):
        assert BODIES[number](json.loads(seen.body, parse_float=Decimal)), seen


def test_10_lint_warns_of_an_enum_without_null():
    done = apophis("lint", document("10"), "--format", "json")
    assert done.returncode == 0
    assert re.search(r"warning", done.stdout) and re.search(r"enum[^\n]*null|null[^\n]*enum", done.stdout)


def test_15_query_styles(requests_of):
    targets = [unquote(seen.target) for seen in requests_of("15")]
    assert "/fabrics?box[w]=2&box[h]=3&dye=red&dye=blue&ply=1,2" in targets
    for target in targets:
        query = parse_qs(urlsplit(target).query)
        assert query.keys() == {"box[w]", "box[h]", "dye", "ply"}
        assert set(query["dye"]) <= {"red", "blue"}
        assert all(re.fullmatch(r"-?\d+", text) for text in query["box[w]"] + query["box[h]"])
        assert re.fullmatch(r"-?\d+(,-?\d+)*", "&".join(query["ply"]))


def test_17_boolean_spelling(requests_of):
    for seen in requests_of("17"):
        text = f"{seen.target} {seen.headers['x-dry']} {seen.headers['cookie']}"
        assert re.fullmatch(r"/valves/B\?flags=B(,B)* B warm=B", re.sub("true|false", "B", text))


def test_18_path_values(requests_of):
    targets = {seen.target for seen in requests_of("18")}
    targets.remove("/scales/1%2F50%20k")
    assert any("%" in target for target in targets)
    for target in targets:
        sheet = re.fullmatch(r"/maps/((?:[a.]|%2F|%3F|%23|%25|%20){1,3})/key", target)[1]
        assert sheet not in (".", "..")


def test_20_header_characters(requests_of):
    for seen in requests_of("20"):
        assert re.fullmatch("[!-~][ -~]+[!-~]", seen.headers["x-memo"])
        assert re.fullmatch("-?[0-9]+", seen.headers["x-tries"])
        assert re.fullmatch(r'desk=[^ ",;\\]+', seen.headers["cookie"])


def parts_of(seen):
    head = f"Content-Type: {seen.headers['content-type']}\r\n\r\n".encode()
    found = {}
    for part in email.message_from_bytes(head + seen.body, policy=email.policy.HTTP).iter_parts():
        found.setdefault(part.get_param("name", header="content-disposition"), []).append(part)
    return found


def test_21_multipart_parts(requests_of):
    for parts in map(parts_of, requests_of("21")):
        (caption,), (frame,), scans = parts["caption"], parts["frame"], parts["scans"]
        assert caption.get_filename() is None
        assert len(scans) in (2, 3)
        assert all(scan.get_filename() and scan.get_content_type() == "image/png" for scan in scans)
        assert frame.get_content_type() == "application/json"
        assert isinstance(json.loads(frame.get_payload(decode=True))["dpi"], int)


def test_22_form_collection_format(requests_of):
    for seen in requests_of("22"):
        form = parse_qs(seen.body.decode())
        assert seen.headers["content-type"] == "application/x-www-form-urlencoded"
        assert re.fullmatch(r"-?\d+(,-?\d+)+", "&".join(form["rows"]))
        assert len(form["seeds[]"]) >= 2 and set(form["seeds[]"]) <= {"pea", "oat"}
        assert form["sum"] == ["1+1&2"]


@pytest.mark.parametrize("headers", [{}, {"Content-Type": "application/json"}])
def test_26_empty_204_and_head(run, headers):
    head = (200, None, headers | {"Content-Length": 42})
    seen = run("26", lambda seen: head if seen.method == "HEAD" else (204, None, headers))
    assert {(one.method, one.body) for one in seen} == {("HEAD", b""), ("DELETE", b"")}


@pytest.mark.parametrize(
    ("base_path", "targets"), [("", {"/ferry/v3/routes", "/ops/pulse"}), ("/x", {"/x/routes", "/x/pulse"})]
)
def test_27_server_variables(run, base_path, targets):
    assert {seen.target for seen in run("27", ACCEPTED, base_path)} == targets


def test_28_trailing_slash_and_base_path(run):
    assert {(seen.method, seen.target) for seen in run("28", ACCEPTED)} == {("POST", "/hives/"), ("GET", "/")}


def test_33_path_styles_and_content(requests_of):
    for seen in requests_of("33", also_run=False):
        url = urlsplit(seen.target)
        assert (url.path, seen.headers["zoom"]) == ("/tiles/.1.2/;zoom=3/a%20b.png", "far")
        assert sorted(parse_qsl(url.query)) == [("near", '{"x":1}'), ("tags", "a|b")]


def test_34_collection_formats(requests_of):
    for seen in requests_of("34", also_run=False):
        assert re.fullmatch(r"/bins/\d+,\d+\?s=\d+%20\d+&t=\d+%09\d+&p=\d+%7C\d+", seen.target)
        assert re.fullmatch(r"\d+\|\d+", seen.headers["x-lots"])


def test_35_file_upload(requests_of):
    for parts in map(parts_of, requests_of("35", also_run=False)):
        assert parts["scan"][0].get_filename() and parts["note"][0].get_filename() is None


def test_36_media_ranges(requests_of):
    assert {seen.headers["content-type"] for seen in requests_of("36", also_run=False)} == {
        "application/merge-patch+json"
    }


def test_37_documented_redirect(requests_of):
    assert {seen.target for seen in requests_of("37")} == {"/latest"}
