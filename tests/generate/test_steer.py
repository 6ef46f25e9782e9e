"""Steering a request so that formulas come out as wanted."""

from dataclasses import replace

import pytest

from apophis_cli.formula.evaluation.evaluate import judge
from apophis_cli.formula.evaluation.world import Goal
from apophis_cli.formula.syntax.parser import parse
from apophis_cli.generate.requests.cases import Cases
from apophis_cli.generate.requests.pointers import name_pointers
from apophis_cli.generate.steering.request_world import RequestWorld
from apophis_cli.generate.steering.steer import header_variants, steer
from apophis_cli.values import ABSENT
from tests.generate.helpers import array, integer, number, operation_of, parameter, record, string

LINE = record({"sku": string(pattern="^[A-Z]{3}$"), "qty": integer(minimum=1, maximum=10)})
ORDER = operation_of(
    record(
        {"amount": number(minimum=0, maximum=500), "name": string(), "lines": array(LINE, maxItems=6)},
        {
            "email": string(format="email"),
            "state": string(enum=["open", "paid"]),
            "from": string(format="date"),
            "to": string(format="date"),
            "tags": array(string(), uniqueItems=True),
            "ship": record({"city": string()}, {"floor": integer()}),
            "id": integer(readOnly=True),
        },
    ),
    [parameter("query", "limit", integer(minimum=1))],
)
BASE = Cases(ORDER, 1).smallest()
NAMES = name_pointers(ORDER)


def steered(text, want=True, *, tight=False, base=BASE, keep=()):
    goal = Goal(parse(text.replace("B.", "request_body(this).")), want, tight)
    inputs = steer(ORDER, base, [goal], RequestWorld(base, NAMES), keep=keep)
    if inputs is not None:
        assert judge(goal.node, RequestWorld(inputs, NAMES)).truth is want
        assert ORDER.body.contents[0].schema.is_valid(inputs.body)
    return inputs


@pytest.mark.parametrize(
    "text",
    [
        "B.amount > 100 && B.amount < 101",
        "{amount} == {limit} * 3",
        'B.state == "paid"',
        "B.email != null",
        "B.ship.floor == 3",
        "B.ship != null",
        "B.from > B.to",
        "B.name.length == 20",
        "B.tags.length >= 4",
        "B.lines.length == 3",
        "sum(B.lines[*].qty) == 17",
        "exists l in B.lines :- l.qty == 7",
        'B.lines.length > 1 && (for l in B.lines :- l.sku matches "^Z")',
        'B.name matches "^INV-[0-9]{4}$"',
        'B.name matches "^[a-z0-9]+$"',
        'B.email matches "@example\\\\.org$"',
        'B.name matches "^x" && B.name matches "y$" && B.amount == 9',
        'if B.state == "paid" then B.email != null else B.amount > 50',
        'request_headers(this).X-Role == "admin"',
        'request_headers(this).authorization matches "^Bearer .+"',
        "request_headers(this).x-tenant-id != null",
        "cookies(this).session != null",
        'query_params(this).format in ["csv", "xml"]',
    ],
)
def test_a_formula_is_made_true_and_then_false_again(text):
    true = steered(text)
    assert true is not None
    assert steered(text, False, base=true) is not None


def test_a_tight_goal_lands_on_the_boundary():
    assert steered("B.amount <= 120", tight=True).body["amount"] == 120
    assert steered("B.amount <= 120", False, tight=True).body["amount"] == 120.01
    assert len(steered("B.lines.length <= 3", False, tight=True).body["lines"]) == 4


def test_nothing_else_changes():
    assert steered("B.amount == 7") == BASE.put(("body", "amount"), 7)
    assert steered("B.amount >= 0") is BASE


@pytest.mark.parametrize(
    "text",
    [
        "B.amount > 500",
        'B.state == "lost"',
        "B.id == 5",
        "B.lines.length > 6",
        "B.name == null",
        "response_code(GET /x) == 200",
    ],
)
def test_the_schema_is_never_broken(text):
    assert steered(text) is None


def test_kept_pointers_stay():
    assert steered("B.amount == 7", keep=[("body", "amount")]) is None
    assert steered("B.amount + {limit} == 9", keep=[("body", "amount")]).query == {"limit": 8}


def test_a_header_of_the_scope_counts_as_sent():
    world = RequestWorld(replace(BASE, header={"x-role": "admin"}), NAMES)
    goal = Goal(parse('request_headers(this).x-role == "admin" && {amount} == 4'), True)
    assert steer(ORDER, BASE, [goal], world) == BASE.put(("body", "amount"), 4)


def test_header_variants():
    replies = {"200": {"description": "", "content": {"application/json": {}, "text/csv": {}}}}
    ensures = [
        'if request_headers(this).X-Role in ["admin", "owner"] then T',
        'query_params(this).format == "csv" => response_headers(this).x-rows == 1',
    ]
    parameters = [parameter("query", "format", string(enum=["csv", "json"]))]
    variants = header_variants(
        operation_of(None, parameters, more={"x-ensures": ensures, "responses": replies})
    )
    by_name = {
        pointer[1]: [value for other, value in variants if other == pointer] for pointer, _ in variants
    }
    admin, owner, other, absent = by_name.pop("x-role")
    assert (admin, owner, absent) == ("admin", "owner", ABSENT) and other.isalnum()
    assert by_name == {"format": ["csv", "json", ABSENT], "accept": ["application/json", "text/csv"]}
    assert header_variants(ORDER) == ()
