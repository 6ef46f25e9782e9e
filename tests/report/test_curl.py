import json
import shutil
import subprocess
import threading
from dataclasses import replace
from urllib.parse import quote

import pytest

from apophis_cli.engine.core.results import CreatedResource, ShownStep
from apophis_cli.report.reproduce.commands import Reproduction, curl_script
from apophis_cli.report.reproduce.curl import curl_commands
from apophis_cli.report.reproduce.template import template_of
from tests.report.samples import CRASH, HOSTILE, OVERBOOKED, creation, message
from tests.support import environment, serving

pytestmark = pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="needs curl and jq")


def sent(folder, finding, respond=lambda seen: (200, {}), env=None):
    """What a server sees when the finding's script runs."""
    (folder / "a.sh").write_text(curl_script(finding, Reproduction()))
    with serving(respond) as server:
        done = subprocess.run(
            ["sh", "a.sh", server.url], cwd=folder, env=environment(env), capture_output=True
        )
    assert (done.returncode, done.stderr) == (0, b"")
    assert [path.name for path in folder.iterdir()] == ["a.sh"]
    return server.seen


def of_steps(*steps):
    return replace(
        CRASH,
        steps=tuple(s if isinstance(s, ShownStep) else ShownStep(operation="", message=s) for s in steps),
    )


def test_keys_of_the_fresh_server_replace_the_recorded_ones(tmp_path):
    keys = iter(range(101, 200))
    seen = sent(tmp_path, OVERBOOKED, lambda seen: (201, {"id": next(keys)}))
    assert [one.target for one in seen[3:]] == ["/tournaments/101/enrollments"] * 3
    assert [json.loads(one.body) for one in seen[3:5]] == [{"player": 102}, {"player": 103}]


@pytest.mark.parametrize(
    ("source", "recorded", "fresh"),
    [
        (("body", "data", "the id"), "a/1", '$(touch ran) "b"/2'),
        (("body", "data", "the id"), 2**60, 2**60 + 1),
        (("location",), "k1", "k2"),
        (("location",), "k 1", "k 2"),
    ],
)
def test_a_key_of_any_shape_reaches_the_path_the_query_and_the_body(tmp_path, source, recorded, fresh):
    def target(key):
        return f"/things/{quote(str(key), safe='')}?of={quote(str(key), safe='')}"

    use = ShownStep(
        operation="PUT /things/{id}",
        message=message("PUT", target(recorded), {"all": [recorded]}),
        uses=((("path", "id"), 1), (("query", "of"), 1), (("body", "all", 0), 1)),
    )
    answer = (
        201,
        {"data": {"the id": fresh}},
        {"Location": f"http://127.0.0.1/things/{quote(str(fresh))}/?new=1"},
    )
    seen = sent(
        tmp_path, of_steps(creation("/things", {}, recorded, source=source), use), lambda seen: answer
    )
    assert seen[1].target.replace("(", "%28").replace(")", "%29") == target(fresh)
    assert json.loads(seen[1].body) == {"all": [fresh]}


def test_a_key_that_the_client_took_from_another_step_is_carried(tmp_path):
    *setup, enrol, _ = OVERBOOKED.steps
    enrol = replace(enrol, made=CreatedResource(key=7, source=(), undo="/tournaments/7/enrollments/7"))
    leave = ShownStep(
        operation="DELETE /tournaments/{t}/enrollments/{p}",
        message=message("DELETE", "/tournaments/7/enrollments/7"),
        uses=((("path", "t"), 1), (("path", "p"), 4)),
    )
    keys = iter(range(101, 200))
    seen = sent(tmp_path, of_steps(*setup, enrol, leave), lambda seen: (201, {"id": next(keys)}))
    assert seen[-1].target == "/tournaments/101/enrollments/102"


@pytest.mark.parametrize(
    "body", ["-" + HOSTILE.replace("\ud800", "") + "é\n", "@a.sh", "it's `id` $(id) !! \\", ""]
)
def test_a_body_arrives_byte_for_byte(tmp_path, body):
    headers = {"x-note": "'; touch ran; '$(touch ran)", "x-empty": ""}
    request = message("PATCH", "/a/../b?f[0]={x}&q='", body, headers=headers)
    [seen] = sent(tmp_path, of_steps(request))
    assert (seen.method, seen.target, seen.body) == ("PATCH", request.target, body.encode())
    assert headers.items() <= seen.headers.items()
    assert all(
        line.isascii() and line.isprintable() for line in curl_commands(template_of(of_steps(request)))
    )


def test_each_actors_secrets_come_from_its_own_variables(tmp_path):
    request = message("POST", "/a?api_key=***", {"password": "***"}, headers={"authorization": "***"})
    steps = [ShownStep(operation="", message=request, actor=actor) for actor in (None, "b", "forged")]
    env = {"APOPHIS_AUTHORIZATION": "Bearer a", "APOPHIS_AUTHORIZATION_B": "Bearer b"}
    seen = sent(tmp_path, of_steps(*steps), env=env | {"APOPHIS_API_KEY": "k", "APOPHIS_API_KEY_B": "l"})
    assert [one.headers["authorization"] for one in seen] == ["Bearer a", "Bearer b", "Bearer forged"]
    assert [one.target for one in seen] == ["/a?api_key=k", "/a?api_key=l", "/a?api_key=forged"]
    assert b"***" not in seen[0].body


@pytest.mark.parametrize("body", ["plain", "naïve"])
def test_steps_sent_at_once_overlap(tmp_path, body):
    both = threading.Barrier(2)
    first = ShownStep(operation="", message=message("PUT", "/a", body=body))
    second = ShownStep(operation="", message=message("DELETE", "/b"), together=True)
    seen = sent(tmp_path, of_steps(first, second), lambda seen: (200, both.wait(60)))
    assert not both.broken
    assert {(one.method, one.target, one.body or b"") for one in seen} == {
        ("PUT", "/a", body.encode()),
        ("DELETE", "/b", b""),
    }
