"""Which mock answers: URL patterns, criteria and specificity."""

import pytest

from apophis_cli.errors import DocumentError
from apophis_cli.mock.scenarios.criteria import MatchCriteria
from apophis_cli.mock.scenarios.regexes import compile_regex
from apophis_cli.mock.scenarios.urls import UrlPattern
from tests.mock.helpers import HEADER, client, mock, regex, said, sequence, switch

ROUTES = [
    (
        "/api/users",
        ["/api/users", "/API/Users/", "/api/users?a=1", "http://localhost:3000/api/users"],
        ["/api/users/1", "/v1/api/users", "/api/users//"],
    ),
    ("/", ["/"], ["/a"]),
    (
        "/api/users/:id",
        ["/api/users/123", "https://staging.example.com/api/users/123"],
        ["/api/users/", "/api/users/1/2"],
    ),
    ("/api/users/*", ["/api/users/1", "/api/users/1/posts", "/api/users/"], ["/api/users", "/api/usersx"]),
    ("/a/*/c", ["/a/b/c", "/a/b/b/c"], ["/a/c"]),
    ("*", ["/", "/any/thing"], []),
    ("*/users", ["/users", "/v1/users"], ["/users/1"]),
    (
        "https://api.example.com/users/:id",
        ["https://api.example.com/users/1", "https://API.example.com:443/users/1"],
        [
            "http://api.example.com/users/1",
            "https://api.example.org/users/1",
            "https://api.example.com:8443/users/1",
        ],
    ),
    (
        "https://api.example.com/users/*",
        ["https://api.example.com/users/1/2"],
        ["https://example.com/users/1"],
    ),
    ("https://example.com*", ["https://example.com/", "https://example.com/a/b"], ["https://example.org/"]),
    ("https://*.example.com/a", ["https://eu.example.com/a"], ["https://example.org/a"]),
    ("/n/:id(\\d+)", ["/n/12"], ["/n/ab"]),
    ("/g/(a|b)/x", ["/g/a/x", "/g/B/x"], ["/g/c/x"]),
    ("/feed/:kind?.xml", ["/feed.xml", "/feed/news.xml"], ["/feed/news"]),
    ("/book{-:year}?", ["/book", "/book-1999"], ["/book-"]),
    ("/v1/x\\:run", ["/v1/x:run"], ["/v1/xy"]),
    ("/café menu", ["/caf%C3%A9%20menu"], ["/cafe%20menu"]),
    (regex(r"\/posts\/"), ["http://localhost:8080/posts/", "/user/posts/"], ["/posts", "/POSTS/1"]),
    (regex(r"\/api\/v\d+\/users"), ["/api/v1/users", "/api/v2/users"], ["/api/vx/users"]),
]


@pytest.mark.parametrize(("url", "hits", "misses"), ROUTES, ids=[str(route[0]) for route in ROUTES])
def test_url_patterns(url, hits, misses):
    api = client(mock("GET /", "hit") | {"url": url})
    assert {target: said(api.get(target)) for target in hits + misses} == dict.fromkeys(
        hits, "hit"
    ) | dict.fromkeys(misses, 501)


@pytest.mark.parametrize(
    ("url", "target", "value"),
    [
        ("/u/:p", "/u/A%20b%2Fc+d/", "A b/c+d"),
        ("/u/:p?", "/u", None),
        ("/u/:p+", "/u/a/b%2Fc", ["a", "b/c"]),
        ("/u/:p*", "/u", None),
        ("/f/:p.:ext", "/f/a.tar.gz", "a.tar"),
        ("/r/:from-:p", "/r/a-b-c", "c"),
        ("/n/:p((?:\\d)+)/(.*)", "/n/12/x", "12"),
    ],
)
def test_parameters(url, target, value):
    assert said(client(mock(f"GET {url}", "{{params.p}}")).get(target)) == value


@pytest.mark.parametrize(
    ("criterion", "hit", "miss"),
    [
        (regex(r"\/users\/\d+$"), "/users/123", "/users/alice"),
        ({"contains": "/london"}, "/weather/london", "/weather/LONDON"),
        ({"startsWith": "https://api.example.test/weather/v2"}, "/weather/v2/x", "/weather/v1/x"),
        ({"endsWith": ".json"}, "/a.json", "/a.json?v=1"),
        ("https://api.example.test/users/exact", "/users/exact", "/users/exact?v=1"),
        (regex(r"\/search\?"), "/v1/search?q=test", "/search"),
        (regex(r"\/API\/USERS", "i"), "/Api/Users", "/api/posts"),
    ],
)
def test_match_url_sees_the_whole_url(criterion, hit, miss):
    api = client(mock("GET *", "other"), mock("GET *", "hit", match={"url": criterion}))
    assert [said(api.get(hit)), said(api.get(miss))] == ["hit", "other"]


@pytest.mark.parametrize("source", ["headers", "query", "body"])
@pytest.mark.parametrize(
    ("criterion", "hit", "miss"),
    [
        ("premium", "premium", "Premium"),
        ({"equals": "premium"}, "premium", "premium2"),
        ({"contains": "summer"}, "mega-summer-event", "SUMMER"),
        ({"startsWith": "sk_"}, "sk_test", "pk_sk_"),
        ({"endsWith": "@example.com"}, "a@example.com", "a@example.com.x"),
        (regex("/premium|/vip", "i"), "/PREMIUM/x", "/standard"),
        (regex(r"^sk_(test|live)_[a-zA-Z0-9]{24}$"), "sk_live_" + "a" * 24, "sk_live_a"),
        (regex(r"^\d{6,10}$", "gy"), "123456", "12345"),
        (5, "5", "5.0"),
        (None, "", "null"),
    ],
)
def test_every_way_of_matching(source, criterion, hit, miss):
    api = client(mock("POST /a", "other"), mock("POST /a", "hit", match={source: {"v": criterion}}))
    argument = {"headers": "headers", "query": "params", "body": "json"}[source]
    answers = [said(api.post("/a", **{argument: {"v": value, "w": "x"}})) for value in (hit, miss)]
    assert answers == ["hit", "other"]


@pytest.mark.parametrize(
    ("sent", "text"),
    [
        ("5.0", "5"),
        ("true", "true"),
        ("1e21", "1e+21"),
        ("1e-7", "1e-7"),
        ("0.00001", "0.00001"),
        ("null", ""),
        ('[1,"a"]', "1,a"),
    ],
)
def test_body_values_compare_as_text(sent, text):
    api = client(mock("POST /a", "hit", match={"body": {"v": text}}))
    assert said(api.post("/a", content=f'{{"v":{sent}}}', headers={"content-type": "text/plain"})) == "hit"


def test_a_body_criterion_needs_a_body():
    api = client(mock("POST /a", "hit", match={"body": {"v": ""}}))
    assert [said(api.post("/a", content=body)) for body in ("{}", "", "{broken", "5")] == [
        "hit",
        501,
        501,
        501,
    ]


def test_repeated_headers_join_and_the_last_query_value_counts():
    api = client(mock("GET /a", "hit", match={"headers": {"X-M": "a, b"}, "query": {"q": "2"}}))
    assert said(api.get("/a?q=1&q=2", headers=[("x-m", "a"), ("X-M", "b")])) == "hit"


@pytest.mark.parametrize(
    ("source", "flags", "text", "found"),
    [
        ("^b$", "m", "a\nb\nc", True),
        ("^b$", "", "b\n", False),
        ("a.b", "s", "a\nb", True),
        ("a.b", "", "a\nb", False),
        ("a[.$]b", "sm", "a$b", True),
    ],
)
def test_regex_flags(source, flags, text, found):
    assert bool(compile_regex(source, flags).search(text)) is found


@pytest.mark.parametrize(
    "source",
    ["(a+)+b", "(x+x+)+@", "(a|aa)+$", "(a|a)*b", r"^(\w+\s?)*$", "(a*)*b", "(.*,)*x", r"(\d+){2,40}x"],
)
def test_explosive_patterns_are_refused(source):
    with pytest.raises(DocumentError, match="backtrack"):
        client(mock("GET /a", match={"headers": {"v": regex(source)}}))


@pytest.mark.parametrize(
    "source",
    [
        r"\/api\/[^/]+\/users",
        r"^(\d{1,3}\.){3}\d{1,3}$",
        r"^[a-z]+(-[a-z]+)*$",
        r"^(\d{3})+$",
        "(ab|ac)+",
        r'^"(\\.|[^"\\])*"$',
        r"(\w+\.)+com",
    ],
)
def test_safe_patterns_load(source):
    assert compile_regex(source).search("!") is None


def test_a_slow_search_is_cut_short():
    api = client(mock("POST /a", match={"body": {"v": regex(r"\w*\w*\w*\w*\w*[!?]\d")}}))
    assert said(api.post("/a", json={"v": "a" * 100_000 + "!"})) == 422


def test_the_most_specific_mock_wins_wherever_it_stands():
    api = client(
        mock("POST /charge", "plain"),
        mock("POST /charge", sequence=sequence("sequence", repeat="none")),
        mock("POST /charge", 10, match={"body": {"type": "premium"}}),
        mock("POST /:any", "equal but later", match={"body": {"type": {"contains": "prem"}}}),
        mock("POST /:any", 20, match={"body": {"type": "premium", "count": 5}, "headers": {"tier": "gold"}}),
    )
    body = {"type": "premium", "count": 5}
    assert said(api.post("/charge", json=body, headers={"tier": "gold"})) == 20
    assert said(api.post("/charge", json=body)) == 10
    assert [said(api.post("/charge")) for _ in range(2)] == ["sequence", "plain"]


def test_among_fallbacks_a_state_response_goes_before_a_sequence():
    api = client(
        mock("GET /a", sequence=sequence("first")),
        mock("GET /a", stateResponse={"default": {"body": "state"}}),
    )
    assert said(api.get("/a")) == "state"


def test_the_shape_of_a_route_gives_no_priority():
    assert said(client(mock("GET /u/:id", "first"), mock("GET /u/me", "second")).get("/u/me")) == "first"


def test_the_default_scenario_stands_behind_the_active_one():
    gold = {"query": {"tier": "gold"}}
    api = client(
        *(mock(f"GET {path}", "default", match=gold) for path in ("/kept", "/hidden", "/tied")),
        other=[mock("GET /hidden", "active"), mock("GET /tied", "active", match=gold)],
    )
    switch(api, "other")
    assert [said(api.get(f"{path}?tier=gold")) for path in ("/kept", "/hidden", "/tied")] == [
        "default",
        "active",
        "active",
    ]
    assert said(api.get("/tied?tier=gold", headers={HEADER: "unswitched"})) == "default"


@pytest.mark.parametrize(
    "url", ["/items/{}/:id", "https://h{}.example.test/items/7/:id", "/items/{}/*", "/items/7/:id"]
)
def test_one_mock_in_a_thousand_is_looked_at(url, monkeypatch):
    api = client(*(mock(f"GET {url.format(n)}", n, match={"query": {"v": 1, "n": n}}) for n in range(1000)))
    looked = []
    for owner, name in ((UrlPattern, "params"), (MatchCriteria, "holds")):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, f=original: looked.append(f.__name__) or f(*given))
    assert said(api.get("https://h7.example.test/items/7/x?v=1&n=7")) == 7
    assert looked == ["params", "holds"]
