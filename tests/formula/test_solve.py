import pytest

from apophis_cli.formula.evaluation.world import Goal
from apophis_cli.formula.solver.solve import Domain, _short_answer, solve
from apophis_cli.formula.syntax.parser import parse
from apophis_cli.values import ABSENT
from tests.formula.worlds import Plain

INTEGER, NUMBER, STRING = Domain("integer"), Domain("number"), Domain("string")
SERVER = {
    "/account": {"balance": 12.34, "seats": 7, "odd": 1.005, "closes": "2030-05-01T12:00:00+02:00"},
    "/books": [{"isbn": "9780000000001"}, {"isbn": "9780000000002"}],
    "/stock/1": 4,
    "/seats": [{"n": n} for n in range(1, 6001)],
    "/bids": [{"n": n, "price": 900 if n == 50 else n % 7} for n in range(1, 101)],
    "/stock/2": 9,
}


def body_changes(body, free, *goals):
    """Each goal is (text, want[, tight]); `B` is the request body and `A` the account."""
    pointers = {("body", *(key if isinstance(key, tuple) else (key,))): value for key, value in free.items()}
    parsed = [
        Goal(
            parse(text.replace("B.", "request_body(this).").replace("A.", "response_body(GET /account).")), *r
        )
        for text, *r in goals
    ]
    world = Plain({"request_body": body}, SERVER, names=body)
    found = solve(parsed, world, pointers, {name: ("body", name) for name in body})
    return found and {
        pointer[1] if len(pointer) == 2 else pointer[1:]: value for pointer, value in found.items()
    }


@pytest.mark.parametrize(
    ("formula", "domain", "just_true", "just_false"),
    [
        ("B.x <= A.balance", NUMBER, 12.34, 12.35),
        ("B.x < A.balance", NUMBER, 12.33, 12.34),
        ("{x} <= A.seats", INTEGER, 7, 8),
        ("B.x <= previous(A.balance)", INTEGER, 12, 13),
        ("B.x <= A.balance", Domain("number", multiple_of=0.25), 12.25, 12.5),
        ("B.x <= A.odd", NUMBER, 1.005, 1.006),
        ("B.x * 3 + 1 <= A.seats * 100", INTEGER, 233, 234),
        ("A.balance - B.x >= -100", NUMBER, 112.34, 112.35),
        ("B.x == null || B.x <= 100", Domain("integer", optional=True), 100, 101),
        ("B.x <= 1000000007", Domain("integer", maximum=50), 50, None),
        ("B.x <= 9007199254740993", INTEGER, 9007199254740993, 9007199254740994),
        ("if A.seats > 3 then B.x < 5 else B.x < 50", INTEGER, 4, 5),
        ("abs(B.x - A.seats) <= 7", Domain("integer", minimum=1), 14, 15),
        ("B.x - 1 <= abs(-12)", INTEGER, 13, 14),
        ("sum([B.x * n for n in [1, 2, 3] if n > 1]) <= 52", INTEGER, 10, 11),
        ("ascending(0, B.x, A.seats)", Domain("integer", minimum=1), 7, 8),
        ("B.x <= min(A.seats, 30)", INTEGER, 7, 8),
    ],
)
def test_tight_goals_land_on_the_boundary(formula, domain, just_true, just_false):
    assert body_changes({"x": 1}, {"x": domain}, (formula, True, True)) == {"x": just_true}
    assert body_changes({"x": 1}, {"x": domain}, (formula, False, True)) == (just_false and {"x": just_false})


def test_the_condition_of_a_count_or_a_sum_is_solved_for():
    body = {"seats": [{"vip": True, "n": 2}, {"vip": False, "n": 3}]}
    free = {("seats", 1, "vip"): Domain("boolean")}
    for formula in ("[s for s in B.seats if s.vip].length < 2", "sum([s.n for s in B.seats if s.vip]) < 5"):
        assert body_changes(body, free, (formula, False)) == {("seats", 1, "vip"): True}


def test_a_string_is_solved_for_through_its_normal_form():
    is_void = 'lower(trim(B.code)) == "void"'
    assert body_changes({"code": "a"}, {"code": STRING}, (is_void, True)) == {"code": "void"}
    assert body_changes({"code": "a"}, {"code": STRING}, ('upper(B.code) == "void"', True)) is None
    either = f"{is_void} || B.x > 5"
    assert body_changes({"code": "a", "x": 1}, {"code": STRING, "x": INTEGER}, (either, True)) == {"x": 6}


def test_a_list_too_long_to_unroll_is_solved_from_a_few_rows():
    untaken = "for s in response_body(GET /seats) :- s.n != B.x"
    assert body_changes({"x": 6000}, {"x": INTEGER}, (untaken, True)) == {"x": 6001}
    assert body_changes({"x": 6005}, {"x": INTEGER}, (untaken, False, True)) == {"x": 6000}


def test_rows_left_out_of_a_long_list_still_count():
    untaken = "for b in response_body(GET /bids) :- b.n != B.x"
    assert body_changes({"x": 60}, {"x": INTEGER}, (untaken, True)) == {"x": 101}
    highest = "for b in response_body(GET /bids) :- B.x > b.price"
    assert body_changes({"x": 5000}, {"x": INTEGER}, (highest, False, True)) == {"x": 900}
    assert body_changes({"x": 1}, {"x": INTEGER}, (highest, True)) == {"x": 901}


@pytest.mark.parametrize(
    ("body", "free", "goals", "changes"),
    [
        ({"a": 5, "b": 1}, {"a": INTEGER, "b": INTEGER}, [("B.a > 0 && B.b > 3", True)], {"b": 4}),
        ({"a": 5}, {"a": INTEGER}, [("B.a > 0", True)], {}),
        ({"a": 5}, {"a": INTEGER}, [("B.a > 7", True), ("B.a < 8", True)], None),
        ({"a": 5}, {"a": NUMBER}, [("B.a > 0 && B.a < 0.01", True)], {"a": 0.00999999}),
        ({"a": 5}, {"a": INTEGER}, [("B.a % 4 == 0", True)], {"a": 4}),
        ({"a": 5}, {"a": INTEGER}, [("A.seats > 9", True)], None),
        ({"a": True}, {"a": Domain("boolean")}, [("B.a", False)], {"a": False}),
        ({"a": "x"}, {"a": Domain(choices=("x", "y", "z"))}, [('B.a in ["x", "y"]', False)], {"a": "z"}),
        ({"a": "x"}, {"a": Domain(choices=("x",))}, [('B.a == "x"', False)], None),
        ({"a": "x"}, {"a": Domain("string", optional=True)}, [("B.a != null", False)], {"a": ABSENT}),
        ({"a": "x"}, {"a": Domain("string", nullable=True)}, [("B.a != null", False)], {"a": None}),
        ({"a": "x"}, {"a": STRING}, [("B.a != null", False)], None),
        ({}, {"a": Domain("string", min_length=3)}, [("B.a != null", True)], {"a": "aaa"}),
        ({}, {"a": Domain("object", sample={"k": 1})}, [("B.a != null", True)], {"a": {"k": 1}}),
        ({"a": {"k": 1}}, {"a": Domain("object", optional=True)}, [("B.a == null", True)], {"a": ABSENT}),
        ({}, {("a", "k"): INTEGER}, [("B.a.k > 4", True)], {("a", "k"): 5}),
        ({"a": "x"}, {"a": STRING}, [('B.a == "open"', True)], {"a": "open"}),
        ({"a": "x"}, {"a": Domain("string", max_length=3)}, [('B.a == "open"', True)], None),
        ({"a": "k1", "b": "k1"}, {"b": STRING}, [("B.a != B.b", True)], {"b": "k2"}),
        ({"a": "ab"}, {"a": STRING}, [("B.a.length <= 4", False, True)], {"a": "abbbb"}),
        ({"a": ["p"]}, {"a": Domain("array")}, [("B.a.length <= 3", True, True)], {"a": ["p", "q", "r"]}),
        ({"a": ["p"]}, {"a": Domain("array")}, [("B.a.length > 0", False)], {"a": []}),
        ({"a": "x"}, {"a": STRING}, [('B.a matches "^y"', True)], None),
        (
            {"a": "A1", "b": "zz"},
            {"a": STRING, "b": STRING},
            [('B.a matches "^A" && B.a == B.b', True)],
            {"b": "A1"},
        ),
        (
            {"from": "2030-03-01", "to": "2030-01-01"},
            {"to": STRING},
            [("B.from < B.to", True)],
            {"to": "2030-03-02"},
        ),
        (
            {"at": "2020-01-01T00:00:00Z"},
            {"at": STRING},
            [("B.at <= A.closes", False, True)],
            {"at": "2030-05-01T10:00:01Z"},
        ),
        ({}, {"on": Domain("string", format="date")}, [('B.on > "2040-02-28"', True)], {"on": "2040-02-29"}),
    ],
)
def test_changes_as_little_as_it_can(body, free, goals, changes):
    assert body_changes(body, free, *goals) == changes


def test_rows_from_the_server_are_unrolled():
    formula = "for b in response_body(GET /books) :- b.isbn != B.isbn"
    assert body_changes({"isbn": "9780000000001"}, {"isbn": STRING}, (formula, True)) == {
        "isbn": "9780000000003"
    }
    taken = body_changes({"isbn": "9781111111111"}, {"isbn": STRING}, (formula, False))
    assert taken in SERVER["/books"]


LINES = {"lines": [{"id": 1, "qty": 1}, {"id": 2, "qty": 2}]}
LEAVES = {("lines", at, name): Domain("integer", minimum=1) for at in (0, 1) for name in ("id", "qty")}


def test_a_pointer_in_a_url_stays():
    formula = "for l in B.lines :- l.qty <= response_body(GET /stock/{l.id})"
    assert body_changes(LINES, LEAVES, (formula, False, True)) == {("lines", 0, "qty"): 5}
    assert body_changes({"a": 1}, {"a": INTEGER}, ("B.a > response_body(GET /stock/{a})", True)) is None


def test_sums_and_uniqueness_over_a_request_list():
    changes = body_changes(LINES, LEAVES, ("sum(B.lines[*].qty) <= A.seats", False, True))
    assert changes in ({("lines", 0, "qty"): 6}, {("lines", 1, "qty"): 7})
    for formula in ("unique(B.lines[*].id)", "for a, b in B.lines :- a.id != b.id"):
        assert body_changes(LINES, LEAVES, (formula, False)) in (
            {("lines", 0, "id"): 2},
            {("lines", 1, "id"): 1},
        )


def test_a_product_of_two_free_pointers():
    free = {"qty": Domain("integer", minimum=1, maximum=9), "price": Domain("number", minimum=0)}
    body = {"qty": 2, "price": 1.5}
    body |= body_changes(body, free, ("B.qty * B.price <= A.balance", True, True))
    assert round(body["qty"] * body["price"], 6) == 12.34


@pytest.mark.parametrize(
    ("formula", "want", "pointer", "domain", "value"),
    [
        ("request_headers(this).X-Limit <= 10", False, ("header", "x-limit"), STRING, "11"),
        ("request_headers(this).x-limit <= 10", False, ("header", "x-limit"), INTEGER, 11),
        ('request_headers(this).x-role == "admin"', True, ("header", "x-role"), STRING, "admin"),
        ("request_headers(this).x-dry == true", True, ("header", "x-dry"), Domain("boolean"), True),
        (
            "request_headers(this).x-limit != null",
            False,
            ("header", "x-limit"),
            Domain(optional=True),
            ABSENT,
        ),
        ("cookies(this).csrf == request_headers(this).x-csrf", True, ("cookie", "csrf"), STRING, "abc"),
        ("query_params(this).page >= 2", True, ("query", "page"), Domain(), 2),
    ],
)
def test_headers_cookies_and_queries(formula, want, pointer, domain, value):
    world = Plain({"request_headers": {"x-limit": "5", "x-csrf": "abc"}})
    assert solve([Goal(parse(formula), want)], world, {pointer: domain}, {}) == {pointer: value}


def test_the_order_of_questions_does_not_matter():
    free = {"a": INTEGER, "b": INTEGER, "c": STRING}
    goals = [(text, True) for text in ("B.a + B.b > 9", 'B.a > 4 || B.c == "x"', "B.a * B.b == 12")]

    def answers(order):
        _short_answer.cache_clear()
        return {goal: body_changes({"a": 1, "b": 1, "c": "c"}, free, goal) for goal in order}

    assert answers(goals) == answers(goals[::-1])
    assert all(answers(goals).values())


@pytest.mark.parametrize(
    ("formula", "just_true", "just_false"),
    [
        ("B.x <= A.closes + 2d", "2030-05-03T10:00:00Z", "2030-05-03T10:00:01Z"),
        ("B.x - A.closes <= 90m", "2030-05-01T11:30:00Z", "2030-05-01T11:30:01Z"),
        # A minute is kept from the clock, which moves on while the request is under way.
        ("B.x <= now() + 1d", "2030-01-01T23:59:00Z", "2030-01-02T00:01:01Z"),
    ],
)
def test_instants_and_durations(formula, just_true, just_false):
    body, free = {"x": "2020-01-01T00:00:00Z"}, {"x": Domain("string", format="date-time")}
    assert body_changes(body, free, (formula, True, True)) == {"x": just_true}
    assert body_changes(body, free, (formula, False, True)) == {"x": just_false}
