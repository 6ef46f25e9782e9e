import pytest

from apophis_cli.lint.formulas import formula_flaws
from apophis_cli.spec.load import load_api
from tests.lint.shop import flaws_of, marked, shop, write


def type_flaws(folder, text):
    return formula_flaws(load_api(write(folder, text)))


@pytest.mark.parametrize(
    ("kind", "formula", "code", "under", "hint"),
    [
        ("ensures", "R.quantiy > 0", "unknown-member", "quantiy", "`quantity`"),
        ("ensures", "R.lines[0].cost > 0", "unknown-member", "cost", "`price`"),
        ("ensures", "R.lines.price > 0", "unknown-member", "price", "[*].price"),
        ("ensures", "R.lines.size > 0", "unknown-member", "size", "`length`"),
        ("ensures", "R.length > 0", "unknown-member", "length", "`.lines`"),
        ("ensures", "R.lines.length-1 > 0", "unknown-member", "length-1", "`length - 1`"),
        ("ensures", "R.quantity-1 > 0", "unknown-member", "quantity-1", "`quantity - 1`"),
        ("ensures", "{quantity-1} > 0", "unbound-name", "{quantity-1}", "`quantity - 1`"),
        ("ensures", "request_params(this).order > 0", "unknown-member", "order", "`orderId`"),
        (
            "ensures",
            "response_code(GET /ordres/{id}) == 200",
            "unknown-operation",
            "GET /ordres/{id}",
            "{orderId}",
        ),
        (
            "ensures",
            "response_code(GET /v1/orders) == 200",
            "unknown-operation",
            "GET /v1/orders",
            "base path",
        ),
        ("ensures", "response_code(GET /orders/{orderID}) == 200", "unbound-name", "orderID", "`orderId`"),
        ("ensures", "R.state == open", "unbound-name", "open", ""),
        ("ensures", "(R.id > 0) == False", "unbound-name", "False", "`false`"),
        ("ensures", "R.note != None", "unbound-name", "None", "`null`"),
        ("ensures", "[l.cost for l in R.lines] == []", "unknown-member", "cost", "`price`"),
        ("ensures", "lower(R.quantity) == 'a'", "type-mismatch", "response_body(this).quantity", ""),
        ("ensures", "R.quantity < 5m", "type-mismatch", "response_body(this).quantity < 5m", "* 1s"),
        ("ensures", "R.note - 1 > now()", "type-mismatch", "response_body(this).note", ""),
        ("ensures", "R.from > now() - 5min", "unbound-name", "5min", "`5m`"),
        ("ensures", "R.from > now()+7d-1m", "unbound-name", "7d-1m", "`7d - 1m`"),
        ("ensures", "R.from > now() - 300", "type-mismatch", "now()", "a unit"),
        ("ensures", "R.id > now() + 1h", "type-mismatch", "response_body(this).id > now() + 1h", "Unix time"),
        ("ensures", "ascending(R.lines, 'sku')", "type-mismatch", "response_body(this).lines", "[*].member"),
        ("ensures", "round(R.note, 2) > 1", "type-mismatch", "response_body(this).note", "number(text)"),
        ("ensures", "scope(this).role == 'a'", "unknown-member", "role", "`attributes`"),
        ("ensures", "received(POST /a)[0].json == 1", "unknown-member", "json", "`body`"),
        ("ensures", "all_rows(GET /orders)[0].quantiy > 0", "unknown-member", "quantiy", "`quantity`"),
        ("requires", "received(POST /a) == []", "response-in-precondition", "POST /a", ""),
        ("requires", "eventually 1s :- T", "early-eventually", "eventually 1s :- T", "x-ensures"),
        ("ensures", "R.note == 1", "type-mismatch", "response_body(this).note == 1", "quoted"),
        ("ensures", "R.lines < 1", "type-mismatch", "response_body(this).lines", ".length"),
        ("ensures", "R.id", "type-mismatch", "response_body(this).id", ""),
        ("ensures", "R.note * 2 > 1", "type-mismatch", "response_body(this).note", ""),
        ("ensures", "sum(R.lines[*].sku) > 1", "type-mismatch", "response_body(this).lines[*].sku", ""),
        ("ensures", "for l in R.quantity :- T", "type-mismatch", "response_body(this).quantity", ""),
        ("ensures", "typeof R.id == 'int'", "type-mismatch", "'int'", "`integer`"),
        ("ensures", "R.note matches '(a'", "bad-pattern", "'(a'", ""),
        ("ensures", "previous(R.id) == 1", "impossible-previous", "response_body(this)", "GET"),
        ("ensures", "previous(response_code(GET /orders/{id})) == 404", "impossible-previous", "id", "GET"),
        (
            "ensures",
            "for l in R.lines :- previous(response_code(GET /orders/{l.sku})) == 200",
            "impossible-previous",
            "l",
            "",
        ),
        ("requires", "status:200", "response-in-precondition", "status", "x-ensures"),
        ("requires", "{id} > 0", "response-in-precondition", "{id}", "x-ensures"),
        ("invariants", "response_code(GET /orders/{orderId}) == 200", "unbound-name", "orderId", "whole API"),
        ("invariants", "for o in response_body(GET /orders) :- p.id > 0", "unbound-name", "p", "`o`"),
    ],
)
def test_errors_stop_a_run_and_point_at_the_cause(tmp_path, kind, formula, code, under, hint):
    text = shop(**{kind: [formula]})
    (flaw,) = type_flaws(tmp_path, text)
    assert (flaw.code, flaw.severity, flaw.stops_run, marked(text, flaw)) == (code, "error", True, under)
    assert hint in (flaw.hint or "")


@pytest.mark.parametrize(
    ("formula", "code"),
    [
        ("R.warehouse == 1", "unknown-member"),
        ("request_headers(this).x-rolle != null", "unknown-member"),
        ("response_body(GET /orders?limt=1).length > 0", "unknown-member"),
        ("without(request_body(this), 'Note', 'other') != R.extra", "unknown-member"),
        ("R.state != 'shiped'", "unknown-value"),
        ("response_body(GET /metrics).orders.count > 0", "unknown-operation"),
        ("response_code(PUT /orders/{id}) == 200", "not-sent"),
    ],
)
def test_what_may_be_meant_does_not_stop_a_run(tmp_path, formula, code):
    (flaw,) = type_flaws(tmp_path, shop(ensures=[formula]))
    assert (flaw.code, flaw.severity, flaw.stops_run) == (code, "warning", False)


def test_lint_itself_refuses_an_unknown_operation(tmp_path):
    (flaw,) = flaws_of(tmp_path, shop(requires=["response_code(GET /metrics) == 200"]))
    assert (flaw.code, flaw.severity) == ("unknown-operation", "error")


def test_sound_formulas_draw_no_remark(tmp_path):
    requires = [
        "B.quantity >= 1",
        "B.id == null",
        "B.state != null",
        "typeof B.quantity == 'integer'",
        "B.state == 'open' || B.state == 'shipped'",
        "B.note.length <= 20 || B.note == null",
        "request_headers(this).x-limit <= 5 && cookies(this).a == request_headers(this).X-Role",
        "{dryRun} => response_body(GET /orders/{orderId}).quantity < {quantity}",
        "response_code(GET /orders/7) != 500",
        "B.from < B.until",
    ]
    ensures = [
        "R.password == null",
        "R.labels.anything == 'x' && R.extra.deep.er > 1",
        "R.payment.card != null || R.payment.iban matches '^DE'",
        "if status:403 then R.challenge != null else R.id == {id}",
        "sum(R.lines[*].price) > 0 && unique(R.lines[*].sku) && 'a' in R.lines[*].sku",
        "(R.lines[*].sku)[0] == 'a' && unique(R.lines[*].sku).length > 0",
        "for l in B.lines :- previous(response_code(GET /orders/{l.sku})) == 200",
        "response_headers(this).location == '/orders/' + {id}",
        "response_body(GET /orders/{id}) == request_body(PUT /orders/{id})",
        "response_code(GET /orders/7) == 500",
    ]
    invariants = ["for a, b in response_body(GET /orders) :- a.id != b.id", "response_body(this).id != 0"]
    assert flaws_of(tmp_path, shop(requires, ensures, invariants)) == ()


def test_an_operation_lost_to_a_flaw_is_not_unknown(tmp_path):
    text = shop(requires=["response_body(GET /orders)[0].anything > 0"])
    api = load_api(
        write(tmp_path, text.replace('items: {$ref: "#/components/schemas/Order"}', "$ref: '#/gone'"))
    )
    assert "GET /orders" not in api.by_name
    assert formula_flaws(api) == ()


def test_carets_reach_into_folded_scalars(tmp_path):
    folded = (
        "x-ensures:\n        - >\n          for l in response_body(this).lines :-\n            l.prise > 0"
    )
    text = shop().replace("x-ensures: []", folded)
    (flaw,) = flaws_of(tmp_path, text)
    assert marked(text, flaw) == "prise"
