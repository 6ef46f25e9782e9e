from pathlib import Path

import pytest

from apophis_cli.config.options import run_options
from apophis_cli.config.settings import gather
from apophis_cli.engine.core.options import CHECKS, Filter, OperationSettings, RunOptions
from apophis_cli.errors import UsageError

FILE = """\
version = 1
spec = "api.yaml"
base-url = "http://127.0.0.1:${PORT}"
depth = "quick"
max-time = "2m"
no-shrink = true
exclude-checks = ["race"]
exclude-method = "DELETE"

[headers]
X-Team = "café"
X-Price = "$${AMOUNT}"

[scopes.alice]
tenantId = "a"
headers.Authorization = "Bearer ${TOKEN}"

[values]
since = 2024-02-29
query.limit = 5
body.address.city = "${CITY:-Porto}"
labels = { tier = "gold" }

[operations."POST /books"]
exclude-checks = ["listed"]
values = { isbn = "123" }
"""
ENVIRON = {"PORT": "8000", "TOKEN": 'to"ken'}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def options(text=None, environ=ENVIRON, **flags):
    if text is not None:
        Path("apophis.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return run_options(gather(flags, environ=environ), RunOptions(base_url=""), environ)


def test_the_file_gives_every_kind_of_setting():
    got = options(FILE)
    assert (got.base_url, got.depth, got.max_time, got.shrink) == (
        "http://127.0.0.1:8000",
        "quick",
        120,
        False,
    )
    assert got.checks == set(CHECKS) - {"race"}
    assert got.exclude == (Filter("method", "DELETE"),)
    assert got.headers == {"x-team": "café", "x-price": "${AMOUNT}"}
    assert got.scopes["alice"].all_headers == {"x-tenant-id": "a", "authorization": 'Bearer to"ken'}
    assert got.values == {
        "since": "2024-02-29",
        "query.limit": 5,
        "body.address.city": "Porto",
        "labels": {"tier": "gold"},
    }
    assert got.operations == {
        "POST /books": OperationSettings(exclude_checks=frozenset({"listed"}), values={"isbn": "123"})
    }


def test_flags_win_and_tables_merge():
    got = options(
        FILE, depth="thorough", shrink=True, header=["x-team: red"], values=["query.limit=9"], checks=["race"]
    )
    assert (got.depth, got.shrink, got.checks) == ("thorough", True, {"race"})
    assert got.headers == {"x-team": "red", "x-price": "${AMOUNT}"}
    assert (got.values["query.limit"], got.values["since"]) == (9, "2024-02-29")


def test_a_variable_need_not_be_set_where_a_flag_replaces_its_key():
    assert options(FILE, {"TOKEN": "t"}, base_url="http://127.0.0.1:1").base_url == "http://127.0.0.1:1"


def test_a_scope_from_the_environment_wins_over_the_file():
    got = options(FILE, ENVIRON | {"APOPHIS_SCOPE_ALICE": '{"tenantId": "z"}'})
    assert got.scopes["alice"].tenant_id == "z"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_as_windows_saves_it(encoding):
    assert options(FILE.replace("\n", "\r\n").encode(encoding)) == options(FILE)


def test_paths_are_relative_to_the_file():
    Path("ci").mkdir()
    Path("ci/a.toml").write_text(
        'spec = "api.yaml"\noverlay = ["http://127.0.0.1/o"]\nreport.json = "r.json"'
    )
    got = gather({"config": "ci/a.toml"})
    assert (got["spec"], got["overlay"], got["report"]) == (
        "ci/api.yaml",
        ("http://127.0.0.1/o",),
        {"json": "ci/r.json"},
    )


@pytest.mark.parametrize(
    ("text", "message", "hint"),
    [
        ('depth = "quick"\nbase_ulr = "x"', ":2: unknown key base_ulr", "base-url"),
        ('\n\ndepth = "deep"', ":3: depth must be one of quick, standard, thorough", ""),
        ('[operations."GET /a.b"]\nenabled = true\nexclude-check = []', ":3: unknown key", "exclude-checks"),
        ('[operations.list]\ndepth = "quick"', ":2: unknown key depth", "above the first"),
        ('[scopes.a]\ntenantId = "a"\nheader = {}', ":3: scope 'a'", "headers"),
        ('[scopes.a.headers]\n\nX = "${UNSET}"', ":3: the environment variable UNSET is not set", ""),
        ("scopes = 3", ":1: scopes must be a table", ""),
        ("version = 2", ":1: this Apophis reads version 1", ""),
        ("depth = “quick”", ":1: not valid TOML", "curly quotes"),
        ("depth = quick", ":1: not valid TOML", "needs quotes"),
        ("workers = true", ":1: workers must be a whole number", ""),
        ('url = "http://a"\nbase-url = "http://b"', ":2: base-url repeats", ""),
    ],
)
def test_a_mistake_is_named_with_its_line(text, message, hint):
    with pytest.raises(UsageError) as caught:
        options(text)
    assert f"apophis.toml{message}" in caught.value.message
    assert hint in (caught.value.hint or "")


def test_flags_become_options():
    got = options(
        auth="ann:pw",
        checks=["not_a_server_error,invariant", "auth"],
        include_path_regex=["^/a"],
        exclude_deprecated=True,
        shard="2/3",
        tls_verify="false",
        request_timeout="500ms",
        values=["a=1", 'b="1"', "c=x=y"],
    )
    assert got.headers == {"authorization": "Basic YW5uOnB3"}
    assert got.checks == {"server-error", "invariant", "auth"}
    assert (got.include, got.exclude) == ((Filter("path", "^/a", regex=True),), (Filter("deprecated"),))
    assert (got.shard, got.client.tls_verify, got.client.timeout) == ((2, 3), False, 0.5)
    assert got.values == {"a": 1, "b": "1", "c": "x=y"}


@pytest.mark.parametrize(
    ("flags", "checks", "named", "excluded_parts"),
    [
        ({"checks": "all", "exclude_checks": "status_code_conformance"}, set(CHECKS), set(), 1),
        ({"checks": "status_code_conformance,gone"}, {"response", "gone"}, {"response", "gone"}, 3),
        ({"checks": "all,isolation"}, set(CHECKS), {"isolation"}, 0),
        ({"checks": "response,gone", "exclude_checks": "gone"}, {"response"}, {"response"}, 0),
    ],
)
def test_a_part_of_a_check_can_be_chosen_or_left_out(flags, checks, named, excluded_parts):
    got = options(**flags)
    assert (got.checks, got.named_checks, len(got.excluded_parts)) == (checks, named, excluded_parts)


def test_every_field_that_the_catalog_names_takes_its_value():
    text = 'wait = 0\nsettle = "2s"\nfail-on = "HIGH"\n[operations.slow]\nrequest-timeout = "1m"'
    got = options(text, max_requests="9", proxy="socks5://127.0.0.1:1", verbose=True)
    assert (got.client.wait, got.settle, got.fail_on, got.operations["slow"].timeout) == (0, 2, "high", 60)
    assert (got.max_requests, got.client.proxy, got.show_steps) == (9, "socks5://127.0.0.1:1", True)
