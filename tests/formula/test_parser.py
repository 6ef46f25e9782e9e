from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from apophis_cli.errors import FormulaError
from apophis_cli.formula import analysis
from apophis_cli.formula.evaluation.evaluate import evaluate, judge, look_back, trace
from apophis_cli.formula.functions import FUNCTIONS
from apophis_cli.formula.operators import INFIXES
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.parser import MAX_LENGTH, parse
from apophis_cli.formula.syntax.printer import show
from tests.formula.worlds import Plain

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("a || b && !c == d => e => f", "(a || (b && (!(c == d)))) => (e => f)"),
        ("a - b - c * d % e < -f", "((a - b) - ((c * d) % e)) < (-f)"),
        ("a && for x in l :- b || c => d", "a && (for x in l :- ((b || c) => d))"),
        ("if a then b else c && d", "if a then b else (c && d)"),
        ("if a then if b then c else d", "if a then (if b then c else d)"),
        ("for x in l: exists y in m:- x in y", "for x in l :- (exists y in m :- (x in y))"),
        ('typeof a.b == "string"', '(typeof (a.b)) == "string"'),
        ("status:201", "response_code(this) == 201"),
        ("response_code(GET/players/{id})", "response_code( get /players/{ id } )"),
        ("a != nil && T || F", "a != null && true || false"),
        ("a == “x” && b == ‘y’", "a == \"x\" && b == 'y'"),
        ('a["x-id"].in.then', '{a}.x-id["in"]["then"]'),
        ("min(a, b)", "min([a, b])"),
        (r'a matches "\d\.\u00e9"', r'a matches "\\d\\.é"'),
        ("90m == 1.5h && now()-7d < a", "5400s == 5400000ms && (now() - 168h) < a"),
        ("[x + 1 for x in l if x > 0 && b]", "[(x + 1) for x in (l) if (x > 0 && b)]"),
        ("a && eventually 5s :- b || c", "a && (eventually 5s: (b || c))"),
        # The words of later releases are still names.
        ("eventually == scope.received + now + lower", "{eventually} == {scope}.received + {now} + {lower}"),
        ("for 2d in l :- 2d.x == {5m}", "for 2d in l :- {2d}.x == { 5m}"),
        ("a\n  ==\u00a0b", "a == b"),
    ],
)
def test_two_spellings_of_one_formula(text, meaning):
    assert parse(text) == parse(meaning)


def test_urls_hold_terms_and_positions_cover_the_text():
    text = "response_body(GET /a({x})/{response_body(GET /b).id}?q={in}).n > 1"
    call = parse(text).left.owner.call
    assert [part if isinstance(part, str) else text[part.start : part.end] for part in call.url] == [
        *("/a(", "x", ")/", "response_body(GET /b).id", "?q=", "in")
    ]
    assert analysis.call_shape(call) == "/a({})/{}"


@pytest.mark.parametrize(
    ("text", "blamed", "words"),
    [
        ("a = 1", "=", "`==`"),
        ("a === 1", "===", "`==`"),
        ("a and b", "and", "`&&`"),
        ("a < b < c", "<", "do not chain"),
        ("(a == 1", "1", "`)`"),
        ("for x in l x > 1", "x", "`:-`"),
        ("if a b", "b", "`then`"),
        ("respons_body(this)", "respons_body", "`response_body`"),
        ("response_body(/a)", "/", "GET /path"),
        ("response_body(FETCH /a)", "FETCH", "HTTP method"),
        ('a == "b”', '"b”', "curly"),
        ("a matches /b/", "/", "string"),
        ("this.id", "this", "accessor"),
        ("for a, a in l :- T", "a, a", "name of its own"),
        ("1e999 > 1", "1e999", "too large"),
        ("  ", "  ", "empty"),
        ("all(x > 1 for x in l)", "all", "`for x in list"),
        ("sum(x.n for x in l) > 1", "for", "square brackets"),
        ("l[?(@.n > 1)].length > 0", "?", "comprehension"),
        ('a.startsWith("x")', "(", "matches"),
        ("lower(a, b)", "lower(a, b)", "`lower(text)`"),
        ("is_isbn(a)", "is_isbn", "x-definitions"),
        ("eventually a == 1", "a", "10s"),
        ("eventually 2h :- T", "2h", "at most"),
        ("a > now() - 7 days", "days", "`5m`"),
        ("for x in l if x > 1 :- T", "if", "condition =>"),
        ("[x for x in l where x > 1] == []", "where", "list if"),
        ("response_body(GET a.location)", "GET", "`GET {term}`"),
        ("GET {a} == 200", "{", "accessor"),
        ("all_rows(this)", "this", "GET /items"),
        ("response_body(POST {a})", "POST", "whole URL"),
        pytest.param("!" * 500 + "T", "!" * 372 + "T", "deeper", id="deep"),
        pytest.param("T" + " " * MAX_LENGTH, "T", "longer", id="long"),
    ],
)
def test_errors_say_where_and_why(text, blamed, words):
    with pytest.raises(FormulaError) as caught:
        parse(text)
    error = caught.value
    assert text[error.start : error.end] == blamed
    assert words in f"{error.message} {error.hint}"


@pytest.mark.parametrize(
    "text", ["!" * 127 + "T", " || ".join(["F"] * 127 + ["T"]), "a" + ".b" * 126 + " != 1"]
)
def test_the_deepest_formula_can_be_used(text):
    node, world = parse(text), Plain(names={"a": {}})
    assert judge(node, world).truth is not None
    assert parse(show(node)) == node
    assert trace(node, world).where == ()


def test_analysis():
    node = parse(
        "(status:201 || response_code(this) in [409, 422]) && !(status:500) && ({n} > 1 => T)"
        " && for l in request_body(this).lines :- l.a < request_headers(this).X-Max"
        " && response_code(GET /p/{request_body(this).id}/{m}) == request_body(this).note.length"
    )
    assert analysis.named_statuses(node) == {201, 409, 422}
    assert analysis.free_names(node) == {"n", "m"}
    assert [show(test) for test in analysis.conditions(node)] == ["response_code(this) == 201", "n > 1"]
    assert len(analysis.conjuncts(node)) == 4
    assert analysis.request_pointers(node, {"n": ("query", "n"), "m": ("path", "m"), "l": ("body", "l")}) == (
        *(("query", "n"), ("body", "lines"), ("header", "x-max"), ("body", "note")),
    )
    assert not analysis.uses_response(parse("response_code(GET /a) == request_body(this).n"))


names = st.sampled_from(["a", "b", "x-id", "in", "7d", "scope"])
scalars = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False)
SIGNS = sorted(INFIXES)
ONE_ARGUMENT = sorted(FUNCTIONS.keys() - {"without"})


leaves = (
    st.builds(tree.Constant, scalars | st.text(max_size=4))
    | st.builds(tree.Name, names)
    | st.builds(tree.Duration, st.timedeltas(timedelta(), timedelta(days=4_000_000)))
    | st.sampled_from([tree.Now(), tree.Access("request_headers", None)])
)


@st.composite
def any_tree(draw, depth=3):
    if depth == 0 or draw(st.integers(0, 3)) == 0:
        return draw(leaves)

    def inner():
        return draw(any_tree(depth - 1))

    def owner():  # the parser folds a constant into a `-` or an index
        node = inner()
        return tree.Name("a") if isinstance(node, tree.Constant) else node

    def one_of(choices):
        return draw(st.sampled_from(choices))

    return one_of(
        [
            lambda: tree.Binary(one_of(SIGNS), inner(), inner()),
            lambda: tree.Unary(one_of(["!", "-", "typeof"]), owner()),
            lambda: tree.Function(one_of(ONE_ARGUMENT), (inner(),)),
            lambda: tree.Function(one_of(["round", "without"]), (inner(), inner())),
            lambda: tree.Comprehension(("a",), inner(), inner(), one_of([None, inner()])),
            lambda: tree.Eventually(timedelta(seconds=1), inner()),
            lambda: tree.Member(inner(), one_of(["a", "x-id", "in", "length", "odd key"])),
            lambda: tree.Index(inner(), owner()),
            lambda: tree.Each(inner()),
            lambda: tree.Previous(inner()),
            lambda: tree.If(inner(), inner(), one_of([None, inner()])),
            lambda: tree.Quantifier(one_of(["for", "exists"]), ("a",), inner(), inner()),
            lambda: tree.ListOf(tuple(inner() for _ in range(one_of([0, 1, 2])))),
            lambda: tree.Access("response_body", tree.Call("GET", one_of([("/p/",), ()]) + (inner(),))),
        ]
    )()


trees = any_tree()
values = st.recursive(
    scalars | st.floats() | st.text(st.characters(), max_size=4) | st.just(10**400),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3),
    max_leaves=5,
)


@seeded
@given(trees)
def test_a_printed_tree_parses_back(node):
    assert parse(show(node)) == node


WORDS = "a 1 . ( ) { } [ ] * - == && for in :- if then else , response_body this GET /p \" ' \\ status: é"


@seeded
@given(st.lists(st.sampled_from([*WORDS.split(), " "]), max_size=12).map("".join) | st.text(max_size=12))
def test_any_text_parses_or_is_refused_with_a_place(text):
    try:
        node = parse(text)
    except FormulaError as error:
        assert 0 <= error.start <= error.end <= len(text)
    else:
        assert 0 <= node.start < node.end <= len(text)


@seeded
@given(trees, values, values)
def test_no_json_makes_evaluation_raise(node, a, b):
    world = Plain({"request_headers": {"x-id": "7"}}, names={"a": a, "b": b})
    look_back(node, world)
    trace(node, world)
    assert (judge(node, world).truth is True) == (evaluate(node, world) is True)
