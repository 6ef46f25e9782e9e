"""Which operations a run tests, which it may only use, and which it must not send."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from apophis_cli.engine.core.options import Filter, OperationSettings, RunOptions
from apophis_cli.errors import UsageError
from apophis_cli.model.categories import destructive_word
from apophis_cli.model.graph.nodes import Graph, OperationModel
from apophis_cli.spec.api import Api, Operation


@dataclass(frozen=True)
class Selection:
    """The operations of a run, after its filters and the safety rules."""

    tested: tuple[OperationModel, ...]
    usable: frozenset[str]  # the tested ones, and those that may set up for them
    unsafe: Mapping[str, str]  # selected but skipped, and why
    settings: Mapping[str, OperationSettings]


def select(api: Api, graph: Graph, options: RunOptions) -> Selection:
    settings = _settings(api, options)
    by_method = [rule for rule in options.include if rule.attribute == "method"]
    tested, usable, unsafe = [], set(), {}
    for op in graph.operations.values():
        operation, own = op.operation, settings[op.name]
        if not own.enabled or _any_matches(options.exclude, operation):
            continue
        included = _included(options.include, operation)
        hazard = None if options.allow_destructive or own.allow_destructive else _hazard(graph, op)
        if hazard is None and options.shard[0] > 1 and op.is_singleton:
            continue  # one shard is enough to change and restore what all of them share
        if hazard:
            if included:
                unsafe[op.name] = hazard
            continue
        # A user who asks for GET only expects that nothing is written, not even to set up.
        if by_method and not _any_matches(by_method, operation):
            continue
        usable.add(op.name)
        if included:
            tested.append(op)
    if not tested:
        raise _nothing_selected(api, unsafe)
    return Selection(tuple(tested), frozenset(usable), unsafe, settings)


def _nothing_selected(api: Api, unsafe: Mapping[str, str]) -> UsageError:
    if unsafe:
        return UsageError(
            "every selected operation is unsafe to send", "Pass --allow-destructive to send them."
        )
    if not api.operations:
        return UsageError(
            f"{api.source} has no operation that can be tested", "`apophis lint` says what is wrong."
        )
    return UsageError(
        f"the filters select none of the {len(api.operations)} operations",
        f"Operations are named like {api.operations[0].name!r}; `apophis explain` lists them.",
    )


def _settings(api: Api, options: RunOptions) -> dict[str, OperationSettings]:
    names = {one.operation_id: one.name for one in api.operations if one.operation_id}
    names |= {name: name for name in api.by_name}
    for name in options.operations:
        if name not in names:
            near = get_close_matches(name, names, 1)
            hint = f"Did you mean {near[0]!r}?" if near else None
            raise UsageError(f"there are settings for {name!r}, but no such operation", hint)
    given = {names[name]: settings for name, settings in options.operations.items()}
    return dict.fromkeys(api.by_name, OperationSettings()) | given


def _included(rules: tuple[Filter, ...], operation: Operation) -> bool:
    """Rules about one attribute are alternatives; those about different attributes must all hold."""
    attributes = {rule.attribute for rule in rules}
    return all(_any_matches((rule for rule in rules if rule.attribute == a), operation) for a in attributes)


def _any_matches(rules: Iterable[Filter], operation: Operation) -> bool:
    return any(_matches(rule, operation) for rule in rules)


def _matches(rule: Filter, operation: Operation) -> bool:
    if rule.attribute == "deprecated":
        return operation.deprecated
    texts = {
        "path": (operation.path,),
        "method": (operation.method, operation.method.lower()),
        "name": (operation.name,),
        "tag": operation.tags,
        "operation-id": (operation.operation_id or "",),
    }[rule.attribute]
    try:
        return any(re.search(rule.value, text) if rule.regex else rule.value == text for text in texts)
    except re.error as error:
        raise UsageError(f"the filter {rule.value!r} is not a regular expression: {error}") from None


def _hazard(graph: Graph, op: OperationModel) -> str | None:
    """Why the operation is not sent without --allow-destructive. None where it is safe."""
    if not op.writes:
        return None
    if not op.bulk and (word := destructive_word(op.operation)):
        return f"`{word}` in its path suggests that it destroys data"
    if op.verb != "other" or op.operation.method == "POST" or op.bulk:
        return None
    if op.operation.method == "DELETE":
        return "it may delete what this run did not create"
    if op.read_operation is None or graph.model_of(op.read_operation).lists:
        return "what it overwrites could not be read first and put back"
    return None
