"""Keyword options: the flags of `apophis run`, with underscores."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias, TypedDict

from apophis_cli.check.problem import Severity
from apophis_cli.config.settings import Settings, read_flags
from apophis_cli.engine.core.options import Depth, InputKinds, Mode, Order
from apophis_cli.errors import UsageError
from apophis_cli.spec.files.located import did_you_mean
from apophis_cli.values import Json

File: TypeAlias = str | PathLike[str]
Texts: TypeAlias = str | Sequence[str]


class Options(TypedDict, total=False):
    base_url: str
    app: Callable[..., Any] | str  # an ASGI or WSGI application, or "module:attribute"
    hooks: File | object | Sequence[File | object]  # an object, such as a module, holds the functions
    mode: Mode
    depth: Depth
    strategy: Order
    seed: int | None
    inputs: InputKinds
    checks: Texts
    exclude_checks: Texts
    values: Mapping[str, Json]
    max_failures: int
    max_time: float
    max_requests: int
    max_response_time: float
    settle: float
    allow_destructive: bool
    shrink: bool
    workers: int | Literal["auto"]
    shard: tuple[int, int]
    mock: str
    scenario: Texts
    chaos: bool
    test_id_header: str
    include_path: Texts
    include_path_regex: Texts
    include_method: Texts
    include_method_regex: Texts
    include_name: Texts
    include_name_regex: Texts
    include_tag: Texts
    include_tag_regex: Texts
    include_operation_id: Texts
    include_operation_id_regex: Texts
    exclude_path: Texts
    exclude_path_regex: Texts
    exclude_method: Texts
    exclude_method_regex: Texts
    exclude_name: Texts
    exclude_name_regex: Texts
    exclude_tag: Texts
    exclude_tag_regex: Texts
    exclude_operation_id: Texts
    exclude_operation_id_regex: Texts
    exclude_deprecated: bool
    scope: str
    headers: Mapping[str, str]
    auth: str
    request_timeout: float
    wait: float
    tls_verify: bool | File
    request_cert: File
    request_cert_key: File
    proxy: str
    unix_socket: File
    rate_limit: str
    max_redirects: int
    max_response_bytes: int
    report: Mapping[str, File]
    baseline: File
    update_baseline: bool
    fail_on: Severity
    strict: bool
    verbose: bool  # `on_event` hears of each step
    state_dir: File


def settings_of(options: Mapping[str, Any]) -> Settings:
    """Checked as the flags are. `app` may be the application itself."""
    known = list(Options.__annotations__)
    for name in options:
        if name not in known:
            raise UsageError(f"unknown option {name}", did_you_mean(name, known))
    given = {"header" if name == "headers" else name: value for name, value in options.items()}
    if isinstance(given.get("app"), str | None):
        return read_flags(given)
    app = given.pop("app")
    return {**read_flags(given), "app": app}
