"""The planner's parts, with no server: which variations there are, and in which order work is given out."""

from dataclasses import replace

import pytest

from apophis_cli.check.race.model import assignments_in
from apophis_cli.demo.server import DOCUMENT
from apophis_cli.engine.build.abstract_state import features_of
from apophis_cli.engine.build.operation_uses import actions_of
from apophis_cli.engine.build.transition_inputs import StateInputs
from apophis_cli.engine.build.variations import (
    AtBoundary,
    EnumValue,
    FixedAmount,
    Plain,
    Repeated,
    variations_of,
)
from apophis_cli.engine.phases.rounds_and_walks import ordered
from apophis_cli.engine.probes.limits.request_interval import interval_in
from apophis_cli.formula.syntax.parser import parse
from apophis_cli.formula.syntax.printer import show
from apophis_cli.model.graph.build import derive_graph
from apophis_cli.model.list_inputs import filter_of, list_inputs, members_by_name, sort_key
from apophis_cli.model.state import Resource, State
from apophis_cli.spec.load import api_from_mapping, load_api
from apophis_cli.wire.inputs import Inputs
from tests.engine.rig import ANY, TEXT, body, document, notes_document

ROW = {"id": 1, "price": 5, "created_at": "2020-01-01", "depot": {"id": 2}, "order_id": 3}


def variations(spec, name):
    api = api_from_mapping(spec)
    [action] = actions_of([derive_graph(api).operations[name]])
    return list(variations_of(action, StateInputs(api), ()))


def list_operation(**schemas):
    parameters = [{"name": name, "in": "query", "schema": schema} for name, schema in schemas.items()]
    return api_from_mapping(
        document({"/rows": {"get": {"parameters": parameters, "responses": ANY}}})
    ).operations[0]


def test_a_read_has_only_its_plain_variation():
    assert [type(one) for one in variations(notes_document(), "GET /notes/{id}")] == [Plain]


def test_an_action_is_varied_by_its_bounds_amounts_and_choices():
    spec = notes_document()
    members = {"amount": {"type": "integer"}, "way": {"enum": ["in", "out"]}}
    spec["paths"]["/notes/{id}/moves"] = {
        "parameters": spec["paths"]["/notes/{id}"]["parameters"],
        "post": {
            "x-requires": ["{amount} <= 10"],
            "requestBody": body({"type": "object", "required": ["amount"], "properties": members}),
            "responses": ANY,
        },
    }
    found = variations(spec, "POST /notes/{id}/moves")
    assert [one.should_be_refused for one in found if isinstance(one, AtBoundary)] == [True, False]
    assert [one.value for one in found if isinstance(one, EnumValue)] == ["in", "out"]
    assert [one.value for one in found if isinstance(one, FixedAmount)] == [0, 2, 3, 100_000]
    assert sum(isinstance(one, Repeated) for one in found) == 1


@pytest.mark.parametrize(
    ("order", "first"), [("CMO", "constructor"), ("OMC", "observer"), ("MCO", "mutator")]
)
def test_a_round_follows_the_strategy(order, first):
    actions = ordered(actions_of(derive_graph(load_api(str(DOCUMENT))).operations.values()), order, None)
    categories = [action.op.category for action in actions]
    assert categories[0] == first
    assert len(list(dict.fromkeys(categories))) == 1 + sum(
        a != b for a, b in zip(categories, categories[1:], strict=False)
    )


def test_texts_and_large_counts_do_not_make_new_states():
    api = api_from_mapping(notes_document())
    [kind] = derive_graph(api).kinds.values()

    def features(**members):
        return features_of(
            Resource(kind=kind, label=1, address=(1,), members=members), State(), StateInputs(api)
        )

    assert features(title="a", copies=7, status="open") == features(title="b", copies=90, status="open")
    assert features(copies=1) != features(copies=2)
    assert features(status="open") != features(status="closed")


def test_an_interval_moves_in_the_form_that_it_had():
    inputs = Inputs(body={"to": "2030-01-05", "from": "2030-01-01"})
    stay = interval_in(inputs, ("body", "to"), ("body", "from"), by_length=False)
    moved = stay.placed(stay.start + stay.step, stay.start + 3 * stay.step)
    assert moved == replace(inputs, body={"from": "2030-01-02", "to": "2030-01-04"})


@pytest.mark.parametrize(
    ("name", "member", "comparison"),
    [
        ("price", ("price",), "named"),
        ("minPrice", ("price",), ">="),
        ("price__lt", ("price",), "<"),
        ("where.price.neq", ("price",), "!="),
        ("filter[price]", ("price",), "named"),
        ("created_after", ("created_at",), "from"),
        ("depot_id", ("depot", "id"), "named"),
        ("order_id", ("order_id",), "named"),
    ],
)
def test_a_filter_is_known_by_its_member(name, member, comparison):
    [source] = list_inputs(list_operation(**{name: TEXT}))
    assert filter_of(source, ("row",), members_by_name(ROW)) == (member, comparison)


@pytest.mark.parametrize(
    ("query", "descending"),
    [
        ({"sort": "price"}, None),
        ({"ordering": "-price"}, True),
        ({"order_by": "PRICE_ASC"}, False),
        ({"sortBy": "price", "order": "desc"}, True),
        ({"orderby.price": "asc"}, False),
    ],
)
def test_an_order_is_read_in_each_spelling(query, descending):
    key = sort_key(list_operation(**dict.fromkeys(query, TEXT)), Inputs(query=query), members_by_name(ROW))
    assert (key.member, key.descending) == (("price",), descending)


def test_only_what_needs_no_later_read_is_an_assignment():
    balance = "response_body(GET /a).balance"
    formula = (
        f"{balance} == previous({balance}) + 1 && {balance} == response_body(GET /b).total && {balance} > 0"
    )
    assert [show(one.value) for one in assignments_in(parse(formula))] == [f"previous({balance}) + 1"]
