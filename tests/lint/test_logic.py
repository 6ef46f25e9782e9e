import pytest

from tests.lint.shop import flaws_of, marked, shop


@pytest.mark.parametrize(
    ("requires", "ensures", "code", "words"),
    [
        (
            ["B.quantity > 5", "B.note != null", "{quantity} < 3"],
            [],
            "contradiction",
            "precondition on line 20",
        ),
        (["B.quantity > 10"], [], "contradiction", "at most 10"),
        (["B.quantity > 2 && B.quantity < 3"], [], "contradiction", "an integer"),
        (["B.state == null"], [], "contradiction", "schema"),
        (["B.note.length > 20"], [], "contradiction", "length at most 20"),
        (["B.from < B.until", "B.until < B.from"], [], "contradiction", "line 20"),
        (["B.note matches 'a'", "!(B.note matches 'a')"], [], "contradiction", "line 20"),
        (
            ["request_headers(this).X-Role == 'a'", "request_headers(this).x-role == 'b'"],
            [],
            "contradiction",
            "20",
        ),
        (
            ["response_code(GET /orders/{orderId}) == 200", "response_code(GET /orders/{orderId}) == 404"],
            [],
            "contradiction",
            "line 20",
        ),
        ([], ["status:200", "status:201"], "contradiction", "postcondition on line 21"),
        ([], ["R.extra == B.extra", "R.extra != B.extra"], "contradiction", "line 21"),
        (
            [],
            ["B.quantity > 4 => R.state == 'open'", "B.quantity < 6 => R.state == 'shipped'"],
            "conflict",
            "request_body(this).quantity = 5",
        ),
    ],
)
def test_what_cannot_hold_is_an_error_with_its_reason(tmp_path, requires, ensures, code, words):
    (flaw,) = flaws_of(tmp_path, shop(requires, ensures))
    assert (flaw.code, flaw.severity, flaw.stops_run) == (code, "error", False)
    assert words in f"{flaw.message} {flaw.hint}"


@pytest.mark.parametrize(
    "formula",
    [
        "status:200 || response_code(this) != 200",
        "response_code(this) > 0",
        "R.id == R.id",
        "R.note == null || R.note != null",
        "B.quantity >= 0",
        "R.quantity > 3 || R.quantity <= 3",
        "for l in R.lines :- l.price > 2 => l.price > 1",
        "previous(B.note) == B.note",
    ],
)
def test_always_true(tmp_path, formula):
    (flaw,) = flaws_of(tmp_path, shop(ensures=[formula]))
    assert (flaw.code, flaw.severity) == ("always-true", "warning")


@pytest.mark.parametrize(
    ("requires", "formula", "branch", "words"),
    [
        ([], "if B.quantity > 50 then status:202 else status:200", "status:202", "at most 10"),
        ([], "B.quantity > 50 => status:202", "status:202", "never true"),
        (["B.quantity > 5"], "if B.quantity > 2 then status:200 else status:202", "status:202", "line 20"),
        ([], "if R.id > 5 then (if R.id < 2 then status:202 else status:200)", "status:202", "never true"),
    ],
)
def test_unreachable_branches(tmp_path, requires, formula, branch, words):
    text = shop(requires, [formula])
    (flaw,) = flaws_of(tmp_path, text)
    assert (flaw.code, marked(text, flaw)) == ("unreachable-branch", branch)
    assert words in flaw.hint


@pytest.mark.parametrize(
    ("requires", "ensures"),
    [
        (["F"], []),
        (["response_code(GET /orders/{orderId}) == 404"], ["response_code(GET /orders/{orderId}) == 200"]),
        ([], ["response_body(GET /orders).length == previous(response_body(GET /orders).length) + 1"]),
        ([], ["B.quantity > 5 => R.state == 'open'", "B.quantity <= 5 => R.state == 'shipped'"]),
        ([], ["R.note.length > 3 || R.note.length <= 3"]),  # null makes both false
        ([], ["B.lines[3].price == null", "status:200", "if status:403 then R.note != null"]),
        (["B.extra.a * B.extra.a * B.extra.a + B.extra.b * B.extra.b * B.extra.b == 33 + B.extra.c % 7"], []),
    ],
)
def test_what_is_possible_or_undecided_is_not_reported(tmp_path, requires, ensures):
    assert flaws_of(tmp_path, shop(requires, ensures)) == ()


@pytest.mark.parametrize(
    "formula",
    [
        "abs(R.note - now() - 7d) <= 1m",
        "R.note - B.note < R.quantity * 1s",
        "round(R.quantity / 3, 2) == sum([l.price for l in R.lines if l.sku != null])",
        "eventually 2s :- response_body(GET /orders/{id}).state == 'shipped'",
        "ascending(R.lines[*].price) && keys(without(R.lines[0], 'sku')) == ['price']",
        "lower(R.note) == scope(this).attributes.role && response_code(GET {R.note}) == 200",
    ],
)
def test_what_the_prover_does_not_model_is_not_reported(tmp_path, formula):
    assert flaws_of(tmp_path, shop(ensures=[formula])) == ()


@pytest.mark.parametrize(
    ("formula", "words"), [("B.quantity > 0", "every valid call"), ("B.quantity > 99", "always false")]
)
def test_a_reason_to_refuse_that_is_settled(tmp_path, formula, words):
    (flaw,) = flaws_of(tmp_path, shop(requires=[formula]).replace("x-requires", "x-refuses"))
    assert words in flaw.message
