"""The flags of `run`, `replay`, `cleanup` and `report`. config.readers checks their values."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from apophis_cli.cli.groups import FlagGroup

_Text, _Texts, _Switch = str | None, list[str] | None, bool | None


def _under(heading: str) -> Callable[[Any, str, str], Any]:
    def flag(kind: Any, usage: str, text: str) -> Any:
        """`usage` is the flag's names and then its placeholder, as in "-H --header NAME:VALUE"."""
        names = [word for word in usage.split() if word.startswith("-")]
        metavar = None if kind is _Switch else usage.split()[-1]
        option = typer.Option(*names, metavar=metavar, help=text, show_default=False, rich_help_panel=heading)
        return Annotated[kind, option]

    return flag


_flag = _under("What to test")
BASE_URL: FlagGroup = {
    "base_url": _flag(
        _Text,
        "--base-url --url -u URL",
        "Where the server listens. A path replaces the document's base path.",
    )
}
APP: FlagGroup = {
    "app": _flag(_Text, "--app MODULE:APP", "An ASGI or WSGI application, called in this process.")
}
DOCUMENT: FlagGroup = {
    "spec": Annotated[_Text, typer.Argument(metavar="SPEC", help="The OpenAPI document: a file or a URL.")],
    "overlay": _flag(_Texts, "--overlay FILE", "Apply an OpenAPI Overlay first. Repeatable."),
    "allow_remote_refs": _flag(_Switch, "--allow-remote-refs", "Fetch a $ref that points to another host."),
}

_flag = _under("How to test")
PLANNING: FlagGroup = {
    "mode": _flag(_Text, "--mode MODE", "all (default), contract, property or stateful."),
    "depth": _flag(_Text, "--depth DEPTH", "quick, standard (default) or thorough."),
    "strategy": _flag(
        _Text,
        "--strategy ORDER",
        "The order of constructors, mutators and observers: CMO (default), COM, MCO, MOC, OCM, OMC or RND.",
    ),
    "seed": _flag(_Text, "--seed N", "The same seed and answers give the same requests."),
    "inputs": _flag(_Text, "--inputs KIND", "all (default), valid or invalid."),
    "checks": _flag(_Texts, "--checks -c NAMES", "Run only these checks, separated by commas."),
    "exclude_checks": _flag(_Texts, "--exclude-checks NAMES", "Leave these checks out."),
    "values": _flag(_Texts, "--set NAME=VALUE", "Fix the value of a parameter or member. Repeatable."),
    "max_failures": _flag(_Text, "--max-failures N", "Stop after this many findings."),
    "max_time": _flag(_Text, "--max-time SECONDS", "A ceiling, shared among operations and modes."),
    "allow_destructive": _flag(
        _Switch,
        "--allow-destructive/--no-allow-destructive",
        "Also send writes that may harm what the run did not create.",
    ),
    "shrink": _flag(_Switch, "--shrink/--no-shrink", "Cut each finding down to its fewest steps (default)."),
    "workers": _flag(_Text, "--workers -w N", "Test with this many workers; `auto` is one for each core."),
    "shard": _flag(_Text, "--shard I/N", "Do the Ith of N parts of the work."),
    "mock": _flag(_Text, "--mock URL", "The `apophis mock` that stands in for the server's dependencies."),
    "scenario": _flag(_Texts, "--scenario ID", "Test under this scenario of the mock. Repeatable."),
    "test_id_header": _flag(_Text, "--test-id-header NAME", "The header that carries the mock's test id."),
}

_flag = _under("Which operations (each flag is repeatable)")
_ATTRIBUTES = {
    "path": "this path",
    "method": "this method",
    "name": "this name, such as 'POST /books'",
    "tag": "this tag",
    "operation-id": "this operationId",
}
FILTERS: FlagGroup = {
    f"{side}-{attribute}{form}".replace("-", "_"): _flag(
        _Texts,
        f"--{side}-{attribute}{form} {'REGEX' if form else 'TEXT'}",
        "The same, by a pattern." if form else f"{verb} operations with {what}.",
    )
    for side, verb in (("include", "Test only"), ("exclude", "Leave out"))
    for attribute, what in _ATTRIBUTES.items()
    for form in ("", "-regex")
} | {"exclude_deprecated": _flag(_Switch, "--exclude-deprecated", "Leave out deprecated operations.")}

_flag = _under("Credentials and connection")
SCOPE: FlagGroup = {
    "scope": _flag(_Text, "--scope NAME", "Who acts. Other scopes serve the isolation check.")
}
CONNECTION: FlagGroup = {
    "header": _flag(_Texts, "--header -H NAME:VALUE", "Send this header as the acting scope. Repeatable."),
    "auth": _flag(_Text, "--auth -a USER:PASSWORD", "HTTP basic credentials."),
    "request_timeout": _flag(_Text, "--request-timeout SECONDS", "For one whole exchange (default 10)."),
    "tls_verify": _flag(
        _Text, "--tls-verify true|false|FILE", "Check certificates, or trust this CA bundle."
    ),
    "request_cert": _flag(_Text, "--request-cert FILE", "A client certificate."),
    "request_cert_key": _flag(_Text, "--request-cert-key FILE", "Its private key."),
    "rate_limit": _flag(_Text, "--rate-limit RATE", "At most so many requests, such as 100/m."),
    "max_redirects": _flag(_Text, "--max-redirects N", "Redirects to follow for one request (default 5)."),
    "max_response_bytes": _flag(_Text, "--max-response-bytes N", "Read no more of a body (default 32 MiB)."),
}

_flag = _under("Results")
REPORTS: FlagGroup = {
    "report": _flag(_Texts, "--report FORMAT=PATH", "Write json, junit, html, har or pytest. Repeatable."),
    "baseline": _flag(_Text, "--baseline FILE", "Accept the findings that this file lists."),
    "update_baseline": _flag(_Switch, "--update-baseline", "Add this run's findings to the baseline."),
    "strict": _flag(_Switch, "--strict/--no-strict", "Fail on warnings and unknown results too."),
}
CURL: FlagGroup = {"show_curl": _flag(_Switch, "--show-curl", "Print curl commands for long plans too.")}

_flag = _under("Other")
GENERAL: FlagGroup = {
    "config": _flag(_Text, "--config FILE", "Read settings from this file (default ./apophis.toml)."),
    "state_dir": _flag(_Text, "--state-dir DIR", "Where records and journals are kept (default .apophis)."),
    "no_color": _flag(_Switch, "--no-color", "Plain output, as under NO_COLOR."),
}
