"""`eventually`, `x-refuses`, `scope(this)`, whole lists and `received` in the stand-in."""

import json

from apophis_cli.mock.messages import MockRequest
from apophis_cli.mock.standin.serve import StandIn
from apophis_cli.spec.load import api_from_mapping
from apophis_cli.wire.auth.scopes import scopes_from_environment
from tests.mock.helpers import ID, api_document, collection, made, shape, stand_in

JOB = shape("id", "state", id=ID, name="string", state={"enum": ["new", "queued", "done"], "readOnly": True})


def jobs(**contract):
    return api_document(collection("/jobs", JOB, create=contract))


def test_what_holds_eventually_holds_from_the_next_read(tmp_path):
    done = 'response_body(GET {response_headers(this).location}).state == "done"'
    document = jobs(**{"x-ensures": [f'response_body(this).state == "queued" && eventually 9m :- {done}']})
    api = stand_in(tmp_path, document)
    assert (made(api, "/jobs", {})["state"], api.get("/jobs/1").json()["state"]) == ("queued", "done")
    assert StandIn(api_from_mapping(document)).unsupported == []


def test_a_reason_to_refuse_sees_the_rows_of_every_page(tmp_path):
    document = jobs(
        **{"x-refuses": ["[job for job in all_rows(GET /jobs) if job.name == {name}].length >= 3"]}
    )
    paging = {"limit": {"type": "integer", "default": 2, "maximum": 2}, "offset": {"type": "integer"}}
    parameters = [{"name": name, "in": "query", "schema": schema} for name, schema in paging.items()]
    document["paths"]["/jobs"]["get"]["parameters"] = parameters
    api = stand_in(tmp_path, document)
    answers = [api.post("/jobs", json={"name": name}) for name in "abaaab"]
    assert [answer.status_code for answer in answers] == [201, 201, 201, 201, 409, 201]
    assert answers[4].headers["x-apophis-reason"].startswith("a reason to refuse is true")


def test_the_caller_is_known_by_its_scope():
    roles = {
        f"APOPHIS_SCOPE_{r}": json.dumps({"auth": r, "attributes": {"role": r}}) for r in ("admin", "guest")
    }
    api = api_from_mapping(jobs(**{"x-requires": ['scope(this).attributes.role == "admin"']}))
    server = StandIn(api, scopes=scopes_from_environment(roles).values())

    def status(token):
        headers = {"authorization": f"Bearer {token}", "content-type": "application/json"}
        return server.serve(MockRequest("POST", "", "/jobs", "", headers, b"{}"), {})[0].status

    assert [status(token) for token in ("admin", "guest", "another")] == [201, 403, 201]


def test_received_is_named_as_beyond_the_stand_in(tmp_path):
    document = jobs(**{"x-ensures": ["received(POST /mail).length == 1"]})
    [flaw] = StandIn(api_from_mapping(document)).unsupported
    assert "calls no other API" in flaw.message
    made(stand_in(tmp_path, document), "/jobs", {})
