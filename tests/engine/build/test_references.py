"""A value is a reference once a resource's key is accepted there and an absent one is not."""

import httpx
import pytest

from apophis_cli.engine.build.binding.absent_keys import moved_far
from tests.engine.build.store import NUMBER, TEXT, Store, Table, an_object, planning
from tests.engine.rig import ANY, body

THEIRS = [{"id": number, "title": f"theirs {number}", "slug": f"theirs-{number}"} for number in (1, 2, 3)]


def needs_a_crew(*way, member="id", refusal=None):
    """The rule that the value at `way`, or each item of it, names a row of /crews."""

    def rule(sent, store):
        for name in way:
            sent = sent.get(name) if isinstance(sent, dict) else None
        values = [] if sent is None else sent if isinstance(sent, list) else [sent]
        if not all(store["crews"].has(value, member) for value in values):
            return refusal or {"error": "refused"}
        return None

    return rule


def shipyard(schema, rule, key="id"):
    return Store(
        Table("docks", rows=THEIRS), Table("crews", rows=THEIRS, key=key), Table("ships", schema, rule=rule)
    )


@pytest.mark.parametrize(
    ("schema", "way", "pointer"),
    [
        (an_object("keeper", keeper=NUMBER), ["keeper"], ("keeper",)),
        (an_object("title", title=TEXT, keeper=NUMBER), ["keeper"], ("keeper",)),
        (
            an_object("hands", hands={"type": "array", "items": NUMBER, "minItems": 1}),
            ["hands"],
            ("hands", "*"),
        ),
        (an_object("title", title=TEXT, rota=an_object(night=NUMBER)), ["rota", "night"], ("rota", "night")),
        (an_object("dock", dock=NUMBER), ["dock"], ("dock",)),
    ],
    ids=["required", "optional", "in a list", "nested", "named after another kind"],
)
def test_a_number_of_any_name_is_found_to_be_a_reference(tmp_path, schema, way, pointer):
    store = shipyard(schema, needs_a_crew(*way))
    with planning(tmp_path, store) as run:
        run.learn()
        assert run.references("POST /ships") == run.references("PUT /ships/{id}") == {pointer: ("crew", None)}
    for ship in store["ships"].stored:
        value = ship.get(way[0], 0)
        value = value.get(way[-1], 0) if isinstance(value, dict) else value
        assert not {1, 2, 3} & set(value if isinstance(value, list) else [value])


def test_a_text_of_any_name_is_found_to_be_a_reference(tmp_path):
    rule = needs_a_crew("watch", member="slug", refusal={"watch": ["No such row."]})
    with planning(tmp_path, shipyard(an_object("watch", watch=TEXT), rule, key="slug")) as run:
        assert run.learn().references("POST /ships") == {("watch",): ("crew", None)}


@pytest.mark.parametrize("name", ["crew_id", "crew", "keeper"])
def test_a_reference_may_hold_the_id_where_the_path_takes_a_slug(tmp_path, name):
    store = shipyard(an_object(name, **{name: NUMBER}), needs_a_crew(name), key="slug")
    with planning(tmp_path, store) as run:
        assert run.learn().references("POST /ships") == {(name,): ("crew", "id")}
        assert run.unreached() == []


def test_a_number_that_only_has_to_be_small_is_no_reference(tmp_path):
    rule = lambda sent, _: {"error": "refused"} if sent["masts"] > 50 else None  # noqa: E731
    with planning(tmp_path, shipyard(an_object("masts", masts=NUMBER), rule)) as run:
        assert run.learn().references("POST /ships") == {}
        assert run.unreached() == []


def test_a_text_that_is_only_named_like_a_resource_is_no_reference(tmp_path):
    store = shipyard(an_object("crew", crew=TEXT), None, key="slug")
    with planning(tmp_path, store) as run:
        assert run.learn().run.graph.operations["POST /ships"].references == ()


def test_a_row_of_a_lookup_table_is_referred_to_whatever_the_members_name(tmp_path):
    crews = Table("crews", rows=[{"id": 730104, "title": "Night"}], writable=False)
    store = Store(crews, Table("ships", an_object("manned", manned=NUMBER), rule=needs_a_crew("manned")))
    with planning(tmp_path, store) as run:
        assert run.learn().unreached() == []


@pytest.mark.parametrize("value", [1.5, "1", 1, [1]])
def test_an_edge_or_a_broken_rule_at_a_reference_names_nobodys_row(tmp_path, value):
    store = shipyard(an_object("crewId", crewId=NUMBER), needs_a_crew("crewId"))
    with planning(tmp_path, store) as run, run.plan() as builder:
        action, aim = run.action("POST /ships"), ("body", "crewId")
        sent = builder.draft(action, builder.factory.base(action).put(aim, value), keep=aim).inputs.at(aim)
    assert type(sent) is type(value)
    assert float(sent[0] if isinstance(sent, list) else sent) >= 900_000


@pytest.mark.parametrize(
    ("value", "moved"), [(0, 0), (-1, -1), ("abc", "abc"), (" 2x", " 900000x"), (0.5, 900000.5)]
)
def test_only_what_could_be_read_as_a_key_is_moved(value, moved):
    assert moved_far(value, 0) == moved


def test_a_call_that_acts_on_a_row_which_cannot_be_created_gets_none_that_exists(tmp_path):
    store = Store(Table("crews", rows=THEIRS, writable=False))
    dismissal = {"requestBody": body(an_object("crewId", crewId=NUMBER)), "responses": ANY}
    store.document["paths"]["/crews/dismiss"] = {"post": dismissal}
    with planning(tmp_path, store) as run, run.plan() as builder:
        assert builder.draft_valid(run.action("POST /crews/dismiss")).inputs.body["crewId"] >= 900_000


def test_keys_that_get_further_stay_references_although_the_state_still_refuses_the_call(tmp_path):
    def rule(sent, store):
        both_exist = store["crews"].has(sent["from"], "slug") and store["crews"].has(sent["to"], "slug")
        return {"error": "nobody is free" if both_exist else "not among the crews"}

    store = shipyard(an_object("from", "to", **{"from": TEXT, "to": TEXT}), rule, key="slug")
    with planning(tmp_path, store) as run:
        assert run.learn().references("POST /ships") == dict.fromkeys([("from",), ("to",)], ("crew", None))
        assert run.run.stats.calls["POST /ships"].dead_end[0] == "answered 422: nobody is free"


@pytest.mark.parametrize(("passed", "is_sent"), [("id", True), ("owner", False)])
def test_a_link_leads_a_write_only_to_a_key_that_each_call_hands_out_anew(tmp_path, passed, is_sent):
    store, confirmed = Store(Table("orders")), []
    link = {"operationId": "confirm", "parameters": {"token": f"$response.body#/{passed}"}}
    store.document["paths"]["/orders"]["post"]["responses"]["201"]["links"] = {"next": link}
    token = {"name": "token", "in": "path", "required": True, "schema": TEXT}
    confirm = {"operationId": "confirm", "parameters": [token], "responses": ANY}
    store.document["paths"]["/payments/{token}/confirm"] = {"post": confirm}

    def server(request):
        if request.url.path.startswith("/payments"):
            confirmed.append(request.url.path)
            return httpx.Response(200)
        answer = store(request)
        return (
            httpx.Response(201, json=answer.json() | {"owner": "ann"}) if request.method == "POST" else answer
        )

    with planning(tmp_path, server, store.document) as run:
        run.learn()
    assert bool(confirmed) is is_sent and "/payments/ann/confirm" not in confirmed
