"""Getting a refused operation to succeed, and saying what stands in the way where it does not."""

import tomllib

import httpx
import pytest

from apophis_cli.engine.build.repair.complaints import complaints_about
from apophis_cli.engine.core.options import OperationSettings
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.spec.load import api_from_mapping
from apophis_cli.values import pointer_text
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Response
from tests.engine.build.store import NUMBER, TEXT, Store, Table, an_object, planning
from tests.engine.rig import ANY, body

ORDER = an_object(
    title=TEXT, name=TEXT, key=TEXT, address=an_object(zip=TEXT), lines={"items": an_object(unitCount=NUMBER)}
)
SENT = {"title": "kq81xzpw", "address": {"zip": "1"}, "lines": [{"unitCount": 1}]}


@pytest.mark.parametrize(
    ("refusal", "expected"),
    [
        ({"name": ["This field is required."]}, ["name"]),
        ({"errors": {"title": "is too short"}}, ["title"]),
        ({"errors": {"address": {"zip": ["is too short"]}}}, ["address.zip"]),
        ({"title": "Invalid", "errors": {"Address.Zip": ["too short"]}}, ["address.zip"]),
        ({"title": "Invalid", "errors": [{"pointer": "#/address/zip", "detail": "bad"}]}, ["address.zip"]),
        ({"title": "Invalid", "invalid-params": [{"name": "key", "reason": "bad"}]}, ["key"]),
        (
            {"detail": [{"loc": ["body", "lines", 0, "unit_count", "int"], "msg": "bad", "input": "title"}]},
            ["lines[0].unitCount"],
        ),
        ({"errors": [{"source": {"pointer": "/title"}, "detail": "bad name"}]}, ["title"]),
        ({"errors": [{"instancePath": "", "message": "must have required property 'name'"}]}, ["name"]),
        ({"error": "Key 'name' not present"}, ["name"]),
        ({"name": "BadRequest", "message": "kq81xzpw is not allowed"}, ["title"]),
        ({"message": "colour is required"}, ["colour"]),
        ({"colour": ["This field is required."]}, ["colour"]),
        ({"title": "Bad Request", "detail": "refused"}, []),
    ],
)
def test_a_refusal_is_read_for_the_inputs_that_it_is_about(refusal, expected):
    graph = derive_graph(api_from_mapping(Store(Table("orders", ORDER)).document, "api.json"))
    response = Response(422, body=httpx.Response(422, json=refusal).content)
    found = complaints_about(graph.operations["POST /orders"], Inputs(body=SENT), response)
    assert [pointer_text(pointer[1:]) for pointer in found] == expected


def one_mistake_at_a_time(sent, _):
    if "label" not in sent:
        return {"error": "label is required"}
    if sent.get("tier") not in ("gold", "silver"):
        return {"error": "tier must be one of: gold, silver"}
    if not 70 <= sent.get("share", 0) <= 80:
        return {"errors": {"share": "must be between 70 and 80"}}
    return None


def test_the_search_gets_past_one_refusal_after_another_and_keeps_what_worked(tmp_path):
    store = Store(Table("plans", an_object(label=TEXT, tier=TEXT, share=NUMBER), rule=one_mistake_at_a_time))
    with planning(tmp_path, store) as run:
        assert run.learn().unreached() == []
        calls = run.run.stats.calls["POST /plans"]
        refused = calls.statuses[422]
        with run.plan() as builder:
            first, second = (builder.make(run.run.graph.kinds["plan"]) for _ in range(2))
        assert calls.statuses[422] == refused
        assert first.sent["label"] != second.sent["label"]


def test_a_value_that_nothing_documents_is_taken_from_an_existing_row(tmp_path):
    rule = lambda sent, _: None if sent["cipher"] == "rot-13" else {"error": "Unknown cipher"}  # noqa: E731
    locks = Table("locks", an_object("cipher", cipher=TEXT), rule=rule, rows=[{"id": 1, "cipher": "rot-13"}])
    with planning(tmp_path, Store(locks)) as run:
        assert run.learn().unreached() == []


@pytest.mark.parametrize("refusal", [{"error": "refused"}, {"c": ["Not for you."]}])
def test_one_refused_member_does_not_cost_the_others(tmp_path, refusal):
    schema = an_object("a", **dict.fromkeys("abcdef", TEXT), g=an_object(h=TEXT, i=TEXT))
    rule = lambda sent, _: refusal if "c" in sent or "h" in sent.get("g", ()) else None  # noqa: E731
    with planning(tmp_path, Store(Table("forms", schema, rule=rule))) as run, run.learn().plan() as builder:
        sent = builder.make(run.run.graph.kinds["form"], full=True).sent
    assert (list(sent), list(sent["g"])) == (list("abdefg"), ["i"])


def licensed(sent, _):
    if "licence" not in sent.get("terms", ()):
        return {"error": "terms is required"} if "terms" not in sent else {"error": "licence is required"}
    return None if sent["terms"]["licence"] == "K-77" else {"error": "the licence has lapsed"}


def test_the_advice_for_the_last_refusal_gets_there_in_one_more_run(tmp_path):
    store = Store(Table("radios", an_object(terms=an_object(licence=TEXT)), rule=licensed))
    with planning(tmp_path, store) as run:
        why, advice = run.learn().run.stats.calls["POST /radios"].dead_end
        assert why == "answered 422: the licence has lapsed"
        assert run.run.stats.calls["PUT /radios/{id}"].dead_end == (
            "no radio could be made with POST /radios",
            advice,
        )
    lines = tomllib.loads(advice.partition("\n")[2].replace("...", "K-77"))["operations"]["POST /radios"]
    with planning(tmp_path, store, operations={"POST /radios": OperationSettings(**lines)}) as run:
        assert run.learn().unreached() == []


def test_an_operation_that_needs_an_optional_member_of_its_resource_gets_it(tmp_path):
    def rule(sent, store):
        return None if "motto" in store["clubs"].rows.get(str(sent["clubId"]), ()) else {"error": "refused"}

    clubs = Table("clubs", an_object("title", title=TEXT, motto=TEXT))
    store = Store(clubs, Table("flags", an_object("clubId", clubId=NUMBER), rule=rule))
    with planning(tmp_path, store) as run:
        assert "POST /flags" not in run.learn().unreached()


def test_credentials_are_not_guessed(tmp_path):
    store = Store(Table("users", an_object("user", user=TEXT), rows=[{"id": 1, "user": "somebody"}]))
    login = body(an_object("user", "password", user=TEXT, password=TEXT))
    store.document["paths"]["/users/token"] = {"post": {"requestBody": login, "responses": ANY}}
    tried = []

    def server(request):
        if request.url.path != "/users/token":
            return store(request)
        tried.append(request.read())
        return httpx.Response(400, json={"error": "unknown user"})

    with planning(tmp_path, server, store.document) as run:
        assert run.learn().unreached() == ["POST /users/token"]
    assert len(tried) <= 6 and not any(b"somebody" in sent for sent in tried)


def test_a_forbidden_call_is_tried_with_each_role_that_a_header_lists(tmp_path):
    store = Store(Table("vaults"))
    role = {"name": "X-Role", "in": "header", "schema": {"type": "string", "enum": ["guest", "keeper"]}}
    store.document["paths"]["/vaults"]["post"]["parameters"] = [role]

    def server(request):
        is_forbidden = request.method == "POST" and request.headers.get("x-role") != "keeper"
        return httpx.Response(403, json={}) if is_forbidden else store(request)

    with planning(tmp_path, server, store.document) as run:
        assert run.learn().unreached() == []
