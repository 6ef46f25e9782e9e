"""Warnings about settings that have no effect, which could let a run pass for the wrong reason."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import urlsplit

from apophis_cli.engine.core.options import OperationSettings, RunOptions
from apophis_cli.engine.core.overrides import Overrides
from apophis_cli.engine.core.results import Notice, RunResult
from apophis_cli.spec.api import Api
from apophis_cli.spec.files.located import did_you_mean
from apophis_cli.wire.auth.scopes import Scope

_INEFFECTIVE_FLAWS = ("misspelt-key", "overlay-target", "overlay-action")


def ineffective_settings(api: Api, options: RunOptions) -> tuple[Notice, ...]:
    return (*_in_document(api), *_unmatched_exclusions(api, options), *_unmatched_values(api, options))


def wrong_base_path(api: Api, options: RunOptions, result: RunResult) -> tuple[Notice, ...]:
    """Says where the requests went, if every one of them got a 404."""
    if {status for operation in result.operations for status in operation.statuses} != {"404"}:
        return ()
    if result.cleanup.removed:  # an operation that is not under test has succeeded
        return ()
    first, given = api.operations[0], urlsplit(options.base_url).path.rstrip("/")
    message = f"Every answer was 404. {first.path} is sent as {given or first.base_path}{first.path}"
    if not given:
        message += ". If the API is under another path, end --base-url with that."
    elif first.base_path and given != first.base_path:
        message += f", since the path of --base-url replaces the document's {first.base_path}."
    else:
        message += ". Is the path of --base-url right?"
    return (Notice(kind="note", message=message),)


def _in_document(api: Api) -> Iterator[Notice]:
    for flaw in api.flaws:
        if flaw.code in _INEFFECTIVE_FLAWS:
            yield replace(_warning(flaw.message, flaw.hint), position=flaw.position)


def _unmatched_exclusions(api: Api, options: RunOptions) -> Iterator[Notice]:
    """Exclusions by method or pattern are not judged: they may be meant for operations to come."""
    known = {
        "path": [operation.path for operation in api.operations],
        "name": [operation.name for operation in api.operations],
        "tag": [tag for operation in api.operations for tag in operation.tags],
        "operation-id": [operation.operation_id or "" for operation in api.operations],
    }
    lost = {name for flaw in api.flaws for name in flaw.operations}
    for rule in options.exclude:
        if rule.regex or rule.attribute not in known or rule.value in known[rule.attribute]:
            continue
        if not any(rule.value in (name, name.partition(" ")[2]) for name in lost):
            hint = did_you_mean(rule.value, known[rule.attribute])
            yield _warning(f"--exclude-{rule.attribute} {rule.value!r} leaves out no operation", hint)


def _unmatched_values(api: Api, options: RunOptions) -> Iterator[Notice]:
    for name, value in options.values.items():
        overrides = Overrides(
            replace(options, values={name: value}), defaultdict(OperationSettings), Scope(), ()
        )
        if not any(map(overrides.fixed, api.operations)):
            yield _warning(f"the fixed value {name!r} fits no parameter or member of a request", None)


def _warning(message: str, hint: str | None) -> Notice:
    return Notice(kind="warning", message=f"{message}. {hint}" if hint else message)
