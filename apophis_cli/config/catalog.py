"""Every setting, declared once.

An entry here is a flag, a key of apophis.toml and an option of the Python API. `api.options.Options` repeats
the names for type checkers, and a test keeps the two in step.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

from apophis_cli.check.problem import SEVERITIES
from apophis_cli.config import kinds
from apophis_cli.config.kinds import Kind, choice, whole
from apophis_cli.engine.core.options import Depth, InputKinds, Mode, Order
from apophis_cli.report.formats import FORMATS


@dataclass(frozen=True)
class Setting:
    name: str
    usage: str  # its flags and then its placeholder, as in "--header -H NAME:VALUE"; no flag for an argument
    kind: Kind
    help: str
    field: str | None = None  # of RunOptions, or "client.NAME", that takes the value as it is
    is_recorded: bool = True  # a run's record holds it, so `replay` does not take it from apophis.toml

    @property
    def flags(self) -> list[str]:
        return [word for word in self.usage.split() if word.startswith("-")]


class Section:
    """Settings that stand under one heading in `--help`."""

    def __init__(self, heading: str, *settings: Setting) -> None:
        self.heading = heading
        self.settings = settings

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(setting.name for setting in self.settings)


def _name_of(usage: str) -> str:
    return usage.split()[0].partition("/")[0].removeprefix("--").replace("-", "_").lower()


def _setting(usage: str, kind: Kind, help: str, *, is_recorded: bool = True) -> Setting:
    """A setting that `config` interprets."""
    return Setting(_name_of(usage), usage, kind, help, is_recorded=is_recorded)


def _option(
    usage: str, kind: Kind, help: str, field: str | None = None, *, is_recorded: bool = True
) -> Setting:
    """A setting that goes to the engine as it is, by default in the field of its own name."""
    return Setting(_name_of(usage), usage, kind, help, field or _name_of(usage), is_recorded)


TARGET = Section(
    "What to test",
    _setting("SPEC", kinds.PATH, "The OpenAPI document: a file or a URL."),
    _setting("--overlay FILE", kinds.PATHS, "Apply an OpenAPI Overlay first. Repeatable."),
    _setting(
        "--allow-remote-refs", kinds.SWITCH, "Fetch a $ref that points to another host.", is_recorded=False
    ),
    _option(
        "--base-url --url -u URL",
        kinds.URL,
        "Where the server listens (default: the origin of a SPEC that is a URL). "
        "A path replaces the document's base path.",
    ),
    _setting(
        "--app MODULE:APP",
        kinds.TEXT,
        "An ASGI or WSGI application, called in this process.",
        is_recorded=False,
    ),
    _setting(
        "--hooks FILE",
        kinds.HOOK_SOURCES,
        "A Python file of apophis_* functions. Repeatable.",
        is_recorded=False,
    ),
)

PLANNING = Section(
    "How to test",
    _option("--mode MODE", choice(get_args(Mode)), "all (default), contract, property or stateful."),
    _option("--depth DEPTH", choice(get_args(Depth)), "quick, standard (default) or thorough."),
    _option(
        "--strategy ORDER",
        choice(get_args(Order)),
        "The order of constructors, mutators and observers: CMO (default), COM, MCO, MOC, OCM, OMC or RND.",
    ),
    _option("--seed N", whole(0), "The same seed and answers give the same requests.", is_recorded=False),
    _option("--inputs KIND", choice(get_args(InputKinds)), "all (default), valid or invalid."),
    _setting("--checks -c NAMES", kinds.CHECK_NAMES, "Run only these checks, separated by commas."),
    _setting("--exclude-checks NAMES", kinds.EXCLUDED_CHECK_NAMES, "Leave these checks out."),
    Setting(
        "values",
        "--set NAME=VALUE",
        kinds.VALUES,
        "Fix the value of a parameter or member; @FILE is a file's content. Repeatable.",
        is_recorded=False,
    ),
    _option("--max-failures N", whole(1), "Stop after this many findings."),
    _option("--max-time SECONDS", kinds.SECONDS, "A ceiling, shared among operations and modes."),
    _option("--max-requests N", whole(1), "A ceiling like --max-time, under which a seed repeats."),
    _option("--max-response-time SECONDS", kinds.SECONDS, "An answer that takes longer is a finding."),
    _option(
        "--settle SECONDS",
        kinds.SECONDS_OR_ZERO,
        "How long reads may lag behind writes. A check that fails on a read is tried again for that long.",
    ),
    _option(
        "--allow-destructive/--no-allow-destructive",
        kinds.SWITCH,
        "Also send writes that may harm what the run did not create.",
    ),
    _option("--shrink/--no-shrink", kinds.SWITCH, "Cut each finding down to its fewest steps (default)."),
    _option("--workers -w N", kinds.WORKERS, "Test with this many workers; `auto` is one for each core."),
    _option("--shard I/N", kinds.SHARD, "Do the Ith of N parts of the work."),
    _option("--mock URL", kinds.URL, "The `apophis mock` that stands in for the server's dependencies."),
    _option("--scenario ID", kinds.TEXTS, "Test under this scenario of the mock. Repeatable.", "scenarios"),
    _option("--chaos", kinds.SWITCH, "Also test while the mock fails in each way that its document allows."),
    _option("--test-id-header NAME", kinds.TEXT, "The header that carries the mock's test id."),
)

FILTER_ATTRIBUTES = {
    "path": "this path",
    "method": "this method",
    "name": "this name, such as 'POST /books'",
    "tag": "this tag",
    "operation-id": "this operationId",
}


def _filters() -> Iterator[Setting]:
    for side, verb in (("include", "Test only"), ("exclude", "Leave out")):
        for attribute, what in FILTER_ATTRIBUTES.items():
            yield _setting(f"--{side}-{attribute} TEXT", kinds.TEXTS, f"{verb} operations with {what}.")
            yield _setting(f"--{side}-{attribute}-regex REGEX", kinds.PATTERNS, "The same, by a pattern.")


FILTERS = Section(
    "Which operations (each flag is repeatable)",
    *_filters(),
    _setting("--exclude-deprecated", kinds.SWITCH, "Leave out deprecated operations."),
)

CONNECTION = Section(
    "Credentials and connection",
    _option("--scope NAME", kinds.TEXT, "Who acts. Other scopes serve the isolation check."),
    _setting(
        "--header -H NAME:VALUE",
        kinds.HEADERS,
        "Send this header as the acting scope. Repeatable.",
        is_recorded=False,
    ),
    _setting(
        "--auth -a USER:PASSWORD", kinds.USER_AND_PASSWORD, "HTTP basic credentials.", is_recorded=False
    ),
    _option(
        "--request-timeout SECONDS", kinds.SECONDS, "For one whole exchange (default 10).", "client.timeout"
    ),
    _option(
        "--wait SECONDS",
        kinds.SECONDS_OR_ZERO,
        "Wait this long for a server that is still starting.",
        "client.wait",
        is_recorded=False,
    ),
    _option(
        "--tls-verify true|false|FILE",
        kinds.SWITCH_OR_PATH,
        "Check certificates, or trust this CA bundle.",
        "client.tls_verify",
    ),
    _option("--request-cert FILE", kinds.PATH, "A client certificate.", "client.cert"),
    _option("--request-cert-key FILE", kinds.PATH, "Its private key.", "client.cert_key"),
    _option(
        "--proxy URL",
        kinds.TEXT,
        "Send requests through this http, https or socks5 proxy.",
        "client.proxy",
        is_recorded=False,
    ),
    _option(
        "--unix-socket PATH",
        kinds.PATH,
        "Connect to this Unix socket; the base URL still gives the Host and path.",
        "client.unix_socket",
    ),
    _option("--rate-limit RATE", kinds.TEXT, "At most so many requests, such as 100/m.", "client.rate_limit"),
    _option(
        "--max-redirects N",
        whole(0),
        "Redirects to follow for one request (default 5).",
        "client.max_redirects",
    ),
    _option(
        "--max-response-bytes N",
        whole(1),
        "Read no more of a body (default 32 MiB).",
        "client.max_response_bytes",
    ),
)

RESULTS = Section(
    "Results",
    _setting("--report FORMAT=PATH", kinds.REPORTS, f"Write a report: {', '.join(FORMATS)}. Repeatable."),
    _setting("--baseline FILE", kinds.PATH, "Accept the findings that this file lists."),
    _setting("--update-baseline", kinds.SWITCH, "Add this run's findings to the baseline."),
    _option(
        "--fail-on SEVERITY",
        choice(SEVERITIES),
        "The least severity that fails the run: high, medium or low (default).",
    ),
    _setting("--strict/--no-strict", kinds.SWITCH, "Also fail on warnings, and on whatever went untested."),
)

DISPLAY = Section(
    "Terminal",
    _option(
        "--verbose -v",
        kinds.SWITCH,
        "Show each step, and every finding in full.",
        "show_steps",
        is_recorded=False,
    ),
    _setting("--show-curl", kinds.SWITCH, "Print curl commands for long plans too.", is_recorded=False),
    _setting("--no-color", kinds.SWITCH, "Plain output, as under NO_COLOR.", is_recorded=False),
)

FILES = Section(
    "Other",
    _setting("--config FILE", kinds.TEXT, "Read settings from this file (default ./apophis.toml)."),
    _setting(
        "--state-dir DIR",
        kinds.PATH,
        "Where records and journals are kept (default .apophis).",
        is_recorded=False,
    ),
)

SECTIONS = (TARGET, PLANNING, FILTERS, CONNECTION, RESULTS, DISPLAY, FILES)
SETTINGS = {setting.name: setting for section in SECTIONS for setting in section.settings}

# The keys of [operations."POST /books"]. Each `field` is one of OperationSettings.
OPERATION_SETTINGS = {
    setting.name: setting
    for setting in (
        _option("enabled", kinds.SWITCH, "false leaves the operation out."),
        _option("exclude-checks", kinds.EXCLUDED_CHECK_NAMES, "Checks that do not apply to it."),
        _option("values", kinds.VALUES, "Fixed values, which win over those of the whole run."),
        _option(
            "allow-destructive", kinds.SWITCH, "Send it although it may harm what the run did not create."
        ),
        _option("request-timeout", kinds.SECONDS, "Seconds for one whole exchange.", "timeout"),
    )
}
