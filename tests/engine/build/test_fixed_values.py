"""Fixed values, fresh keys, and plans as they are stored."""

import json

import pytest

from apophis_cli.engine.core.plan import LinkRef, Ref, Step, step_from_json, step_to_json, without
from apophis_cli.engine.core.slashes import SlashSpelling
from apophis_cli.engine.core.unique_inputs import with_fresh_keys
from apophis_cli.wire.inputs import Inputs
from apophis_cli.wire.messages import Exchange, Request, Response
from tests.engine.build.store import TEXT, Store, Table, an_object, planning

DEEP = an_object(c=an_object(d=an_object(e=an_object(f=an_object("g", g=TEXT, unit=TEXT)))))
LINES = {"type": "array", "minItems": 2, "items": an_object("unit", unit=TEXT)}
ORDER = an_object("title", "lines", title=TEXT, tags={"type": "array", "items": TEXT}, lines=LINES, b=DEEP)


def bodies(folder, values, count=1):
    with planning(folder, Store(Table("orders", ORDER)), values=values) as run, run.plan() as builder:
        action = run.action("POST /orders")
        return [builder.draft(action, builder.factory.base(action)).inputs.body for _ in range(count)]


def test_a_dotted_name_reaches_any_depth_and_brings_what_is_required_on_the_way(tmp_path):
    inner = bodies(tmp_path, {"body.b.c.d.e.f.unit": "kg"})[0]["b"]["c"]["d"]["e"]["f"]
    assert inner.keys() == {"g", "unit"} and inner["unit"] == "kg"


@pytest.mark.parametrize("name", ["unit", "body.lines.unit", "body.lines[].unit"])
def test_a_name_reaches_every_item_of_a_list(tmp_path, name):
    sent = bodies(tmp_path, {name: "kg"})[0]
    assert sent["lines"] == [{"unit": "kg"}] * 2 and "b" not in sent


def test_a_list_is_a_choice_unless_the_schema_is_an_array(tmp_path):
    sent = bodies(tmp_path, {"title": ["a", "b"], "tags": ["a", "b"]}, count=12)
    assert {one["title"] for one in sent} == {"a", "b"}
    assert all(one["tags"] == ["a", "b"] for one in sent)


def test_fresh_keys_leave_a_fixed_value_alone_even_where_it_is_no_longer_configured(tmp_path):
    store = Store(Table("orders", an_object("title", "note", title=TEXT, note=TEXT)))
    with planning(tmp_path, store, values={"title": "licence-7731"}) as run, run.plan() as builder:
        step = builder.draft_valid(run.action("POST /orders")).step
    with planning(tmp_path, store) as run:
        stored = (step_from_json(json.loads(json.dumps(step_to_json(step)))),)
        (again,) = with_fresh_keys(stored, run.run.graph, run.run.unique_inputs, 7)
    assert again.inputs.body["title"] == "licence-7731"
    assert again.inputs.body["note"] != step.inputs.body["note"]


def test_a_step_with_a_link_is_stored_and_goes_with_its_source():
    inputs = Inputs(path={"id": Ref(1)}, body={"voucher": LinkRef(2, "$response.body#/offer")})
    plan = (Step(1, "POST /a", Inputs()), Step(2, "GET /b", Inputs()), Step(3, "PUT /a/{id}", inputs))
    assert step_from_json(json.loads(json.dumps(step_to_json(plan[2])))) == plan[2]
    assert without(plan, [2]) == plan[:1]


@pytest.mark.parametrize(("served", "deleted"), [("/v1/a/1", "/v1/a/1"), ("/v1/a%2F1", "/v1/a%2F1")])
def test_a_slash_in_a_key_is_spelled_as_a_read_has_shown_the_server_to_want(served, deleted):
    sent, spelling = [], SlashSpelling()

    def send(request):
        sent.append(f"{request.method} {request.target}")
        return Exchange(request, "", Response(200 if request.target == served else 404))

    assert spelling.send(Request("GET", "/v1/a%2F1"), send).status == 200
    spelling.send(Request("DELETE", "/v1/a%2F1"), send)
    spelling.send(Request("DELETE", "/v1/a%2F.."), send)
    assert sent[-2:] == [f"DELETE {deleted}", "DELETE /v1/a%2F.."]
