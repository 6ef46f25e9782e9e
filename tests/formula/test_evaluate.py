import pytest

from apophis_cli.formula.evaluation import frame
from apophis_cli.formula.evaluation.evaluate import evaluate, judge, look_back, trace
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.formula.syntax.parser import parse
from tests.formula.worlds import Plain

NAMES = {
    "rows": [{"id": 1, "price": 0.1, "tags": ["a"]}, {"id": 2, "price": 0.2, "tags": ["b", "c"]}],
    "box": {"odd key": 1, "length": "long"},
    "none": None,
}
HEADERS = {"content-type": "Application/JSON; charset=utf-8", "x-left": "9", "x-most": "10", "x-dry": "true"}


def world():
    return Plain({"response_headers": HEADERS}, {"/rows": NAMES["rows"], "/rows/1": 5, "/rows/2": 1}, NAMES)


def parsed(text):
    return parse(text.replace("H.", "response_headers(this)."))


@pytest.mark.parametrize(
    "text",
    [
        "true != 1 && 1 == 1.0 && [true] != [1] && '1' != 1",
        "0.1 + 0.2 == 0.3 && 1 / 3 * 3 == 1 && sum(rows[*].price) == 0.3 && 1e23 + 0 == 1e23",
        "-7 % 3 == -1 && 7 / 2 == 3.5 && '/a/' + 1 == '/a/1'",
        "box.missing.deeper == null && rows[9] == null && rows[-1].id == 2 && box['odd key'] == 1",
        "none + 1 == null && !(none < 1) && !(none >= 1) && !(1 < 'a') && !none",
        "rows.length == 2 && 'né'.length == 2 && box.length == 'long' && none.length == null",
        "rows[*].tags[*] == ['a', 'b', 'c'] && rows[*].tags[0] == ['a', 'b'] && (rows[*].id)[0] == 1",
        "min(rows[*].id) == 1 && max(3, 9) == 9 && sum([]) == 0 && min([]) == null && sum([1, null]) == null",
        "unique([1, true, '1']) && !unique([[1], [1.0]]) && unique([1, 1, 2]).length == 2",
        "2 in rows[*].id && !(true in [1]) && 'length' in box && 'b' in 'abc' && !(1 in none)",
        "typeof 1 == 'integer' && typeof 1 == 'number' && typeof 1.5 != 'integer' && typeof rows == 'array'",
        "'2030-01-01T12:00:00+02:00' < '2030-01-01T11:00:00Z' && '2030-01-01' < '2030-01-02' && 'a' < 'b'",
        "H.Content-Type == 'application/json' && H.content-type in ['application/json']",
        "H.content-type != 'application/json; charset=latin-1' && H.content-type matches 'charset'",
        "H.X-LEFT == 9 && H.x-left == '9' && H.x-left < H.x-most",
        "H.x-most - 1 == H.x-left && H.x-dry == true",
        "for a, b in rows :- a.id != b.id",
        "exists a, b in rows :- a.id > b.id",
        "!(F && lost) && !(lost && F) && (T || lost) && (lost || T) && (lost => T)",
        "exists r in [1, 2] :- r == 2 || lost",
        "[r.id * 10 for r in rows] == [10, 20] && [r for r in rows if 'b' in r.tags].length == 1",
        "sum([r.id * r.price for r in rows]) == 0.5 && [a + b for a, b in [1, 2]] == [3, 3]",
        "ascending([1, 1, 2]) && !ascending(2, 1) && descending(['b', 'a']) && ascending(rows[*].price)",
        "ascending(['2030-01-01T12:00:00+02:00', '2030-01-01T11:00:00Z'])",
        "lower('Ab') == 'ab' && upper('Ab') == 'AB' && trim(' a ') == 'a' && lower(1) == null",
        "number('19.90') == 19.9 && number(3) == 3 && number('1e3') == 1000 && number('x') == null",
        "round(1.005, 2) == 1.01 && round(-2.5) == -3 && round(1250, -2) == 1300 && abs(-0.5) == 0.5",
        "keys(box) == ['length', 'odd key'] && keys(without(box, 'length', 'other')) == ['odd key']",
        "now() + 7d == '2030-01-08' && now() - 90m == '2030-01-01T00:30:00+02:00' && now() > '2029-12-31'",
        "'2030-01-02' - now() == 24h && abs(now() - '2030-01-02') / 1h == 24 && 3 * 20s == 1m && -1s < 0s",
        "'2030-01-01' + 1 == '2030-01-011' && 'a' + 1d == null && !(1s < 2) && sum([1m, 30s]) == 90s",
        "'2030-01-01T00:00:00Z' != '2030-01-01T00:00:00+00:00'",
        "'2030-01-01T00:00:00.9Z' <= 'Tue, 01 Jan 2030 00:00:00 GMT'",
        "now() == 'Tue, 01 Jan 2030 00:00:00 GMT'",
        "'Tue, 31 Dec 2030 00:00:00 GMT' > 'Wed, 02 Jan 2030 00:00:00 GMT'",
        "(if none == null then 1 else 2) == 1",
    ],
)
def test_true(text):
    assert judge(parsed(text), world()).truth is True


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("T && lost", "no lost"),
        ("F || !lost", "no lost"),
        ("if lost then T else T", "no lost"),
        ("[lost].length + 1 > 0", "no lost"),
        ("response_code(GET /a/{lost}) == 200", "no lost"),
        ("for r in box :- T", "needs a list"),
        ("for r in none :- T", "needs a list"),
        ("1 / 0 == 1", "zero"),
        ("1 % 0 == 1", "zero"),
        ("[r for r in rows if lost].length == 0", "no lost"),
        ("ascending([1, null])", "no order"),
        ("now() + 999999999d > now()", "out of range"),
        ("rows", "true or false"),
        ("'a' matches '('", "broken"),
    ],
)
def test_unknown(text, reason):
    judgement = judge(parsed(text), world())
    assert judgement.truth is None
    assert reason in judgement.reason


@pytest.mark.parametrize(
    ("text", "vacuous"),
    [
        ("for r in [] :- F", True),
        ("for r in rows :- r.id > 5 => F", True),
        ("for r in rows :- r.id > 1 => r.id == 2", False),
        ("if F then F", True),
        ("box.a == box.b", True),
        ("!(box.a != box.b)", True),
        ("box.a == null", False),
        ("box.a == null || box.a > 0", True),
        ("!(exists r in [] :- T)", True),
        ("!(exists r in rows :- r.id == 3)", False),
        ("for r in rows :- r.a == r.b", True),
        ("unique([1]) && ascending([])", True),
        ("unique([1, 2])", False),
        ("if F then F else 1 == 1", False),
        ("(F => F) && 1 == 1", False),
    ],
)
def test_vacuous_truth(text, vacuous):
    judgement = judge(parsed(text), world())
    assert (judgement.truth, judgement.vacuous) == (True, vacuous)


@pytest.mark.parametrize(
    ("value", "target"),
    [
        ("a/b ?é", "/p/a%2Fb%20%3F%C3%A9?q=a%2Fb%20%3F%C3%A9"),
        (7.0, "/p/7?q=7"),
        (True, "/p/true?q=true"),
        ("..", "/p/%2E%2E?q=.."),
        ([1, 2], "/p/1,2?q=1,2"),
        (None, None),
        ("", None),
    ],
)
def test_values_in_urls(value, target):
    asking = Plain(names={"v": value})
    assert evaluate(parse("response_code(GET /p/{v}?q={v})"), asking) == 404
    assert asking.asked == [target]


def test_previous_is_read_before_the_call_in_every_branch():
    node = parse(
        "if F then for r in response_body(GET /rows) :- previous(response_body(GET /rows/{r.id})) > 0"
        " else for x in response_body(this) :- x == previous(response_body(GET /count))"
    )
    before = world()
    look_back(node, before)
    assert set(before.asked) == {"/rows", "/rows/1", "/rows/2", "/count"}
    after = Plain(bodies={"/rows/1": 6}, earlier=before)
    assert evaluate(parse("response_body(GET /rows/1) - previous(response_body(GET /rows/1))"), after) == 1


def test_skip_drops_rows_of_the_outermost_for_only():
    def skip(quantifier, row):
        return row["id"] == 2

    assert judge(parse("T && for r in rows :- r.id == 1"), world(), skip=skip).truth is True
    assert judge(parse("for r in rows :- for s in rows :- s.id == 1"), world(), skip=skip).truth is False


@pytest.mark.parametrize(
    ("text", "parts", "where"),
    [
        (
            "for r in rows :- r.id > 0 && response_body(GET /rows/{r.id}) >= r.id",
            {"response_body(GET /rows/{r.id})": 1, "r.id": 2},
            (("r.id", 2),),
        ),
        (
            "abs(now() - '2029-12-30') < 1h",
            {"abs(now() - '2029-12-30')": "2d", "now()": "2030-01-01T00:00:00Z"},
            (),
        ),
        ("descending(rows[*].id)", {"rows[*].id": [1, 2]}, ()),
        ("for n in [1, 2] :- n < 2", {"n": 2}, (("n", 2),)),
        ("exists n in rows[*].id :- n == box.length", {"rows[*].id": [1, 2], "box.length": "long"}, ()),
        ("if rows.length > 1 then none != null else box == 1", {"rows.length": 2, "none": None}, ()),
    ],
)
def test_trace_shows_what_decided(text, parts, where):
    found = trace(parse(text), world())
    assert {text[part.start : part.end]: part.value for part in found.parts} == parts
    assert found.where == where


def test_limits(monkeypatch):
    many = Plain(names={"l": list(range(frame.MAX_READS + 9))})
    assert "reads" in judge(parse("for n in l :- response_code(GET /{n}) == 404"), many).reason
    assert len(many.asked) == frame.MAX_READS
    monkeypatch.setattr(frame, "MAX_STEPS", 1000)
    assert "rows" in judge(parse("for a, b, c in l :- T"), many).reason


def test_json_too_deep_to_compare_is_unknown():
    a, b = [], []
    for _ in range(50_000):
        a, b = [a], [b]
    for text in ("a == b", "unique([a, b])", "response_code(GET /{a})"):
        assert isinstance(evaluate(parse(text), Plain(names={"a": a, "b": b})), Unknown)


@pytest.mark.parametrize("function", [evaluate, judge, trace, look_back])
def test_what_the_world_raises_passes_through(function):
    class Failing(Plain):
        def other(self, *request):
            raise RecursionError("the world's own")

    with pytest.raises(RecursionError, match="own"):
        function(parse("previous(response_body(GET /a)) == 1"), Failing())


def test_the_headers_of_a_received_request_match_in_any_case():
    world = Plain(bodies={"/hooks": [{"body": {"Id": 1}, "headers": {"x-event": "paid"}, "query": {}}]})
    test = 'h.headers.X-Event == "paid" && "X-Event" in h.headers && h.body.id == null'
    assert judge(parse(f"exists h in received(POST /hooks) :- {test}"), world).truth is True
