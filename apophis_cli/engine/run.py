"""A whole run: from the first look at the server to the last deletion."""

from __future__ import annotations

import secrets
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from apophis_cli.check.problem import Problem
from apophis_cli.check.user_rules import HOOK, RESPONSE_TIME
from apophis_cli.engine.build.transition_inputs import StateInputs
from apophis_cli.engine.context import RunContext, open_run, without_credentials
from apophis_cli.engine.core.dependency.mock_control import check_scenarios, in_scenario
from apophis_cli.engine.core.events import Emit, Started
from apophis_cli.engine.core.options import RunOptions
from apophis_cli.engine.core.results import (
    CleanupResult,
    Ending,
    FollowedRedirect,
    Notice,
    RunResult,
    ShownResource,
    UncheckedMember,
)
from apophis_cli.engine.core.statistics import clauses_under_test
from apophis_cli.engine.execute.end_of_run import finish_cleaning
from apophis_cli.engine.execute.invariants import steady_verdict
from apophis_cli.engine.execute.listener import StepListener
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.engine.phases.plan_lifecycle import PlanRunner, Rerun
from apophis_cli.engine.triage.collector import FindingCollector
from apophis_cli.engine.triage.confirm import Confirmation
from apophis_cli.engine.workers import WorkerPool
from apophis_cli.model.graph.nodes import Graph
from apophis_cli.spec.api import Api, Clause

if TYPE_CHECKING:
    import httpx


def run(
    api: Api,
    options: RunOptions,
    *,
    emit: Emit,
    stop: threading.Event,
    transport: httpx.BaseTransport | None = None,
    listener: StepListener | None = None,
    keeps_record: bool = True,
) -> RunResult:
    options = options if options.seed is not None else replace(options, seed=secrets.randbelow(10**8))
    with open_run(api, options, emit, stop, transport) as context:
        check_scenarios(options)
        emit(_started(context))
        collector = FindingCollector(context)
        state_inputs = StateInputs(api, spreads_amounts=listener is not None)
        runners = [
            PlanRunner(context, state_inputs, scenario, listener) for scenario in options.scenarios or (None,)
        ]
        pool = WorkerPool(context, runners, collector)
        try:
            requests = context.gateway.client.count
            _check_invariants(context, collector, "This was false before the first step.")
            context.limits.set_aside(context.gateway.client.count - requests)  # for the same at the end
            pool.work()
        finally:
            pool.report_progress("cleaning up")
            cleanup = finish_cleaning(context)
        if stop.is_set():
            context.ending = "interrupted"
        if context.ending in (None, "max-time", "max-requests"):
            _check_invariants(context, collector, "This held before the run, and is false after it.")
        if keeps_record:
            collector.save()
        return _result(context, collector, cleanup)


def broken_invariants(context: RunContext, clauses: Sequence[Clause]) -> list[Problem]:
    """Judges the invariants over every row, also those that the run did not touch."""
    with in_scenario(context.options, None) as headers:
        verdict = steady_verdict(PlanClient(context, headers), clauses)
    context.stats.judged(verdict.judged)
    return list(verdict.problems)


def _check_invariants(context: RunContext, collector: FindingCollector, message: str) -> None:
    if "invariant" not in context.options.checks:
        return
    for problem in broken_invariants(context, context.api.invariants):
        if problem.key not in context.known:
            collector.enter(Confirmation(Rerun((), replace(problem, message=message))))


def _started(context: RunContext) -> Started:
    options = context.options
    for notice in (notices := tuple(_opening_notices(context))):
        context.stats.add_notice(notice.message, notice)
    return Started(
        title=context.api.title,
        source=context.api.source,
        base_url=without_credentials(options.base_url),
        seed=context.seed,
        mode=options.mode,
        depth=options.depth,
        operations=len(context.selection.tested),
        clauses=len(clauses_under_test(context.api, context.selection)),
        notices=notices,
    )


def _opening_notices(context: RunContext) -> Iterator[Notice]:
    for flaw in context.api.flaws:
        for name in flaw.operations:
            yield Notice(
                kind="warning",
                message=f"{name} is not tested: {flaw.message}",
                operation=name,
                position=flaw.position,
            )
    if names := _kinds_that_stay(context):
        message = f"The API has no DELETE for: {', '.join(names)}. They may stay."
        if not context.options.allow_destructive:
            message += f" About {context.inventory.quota} of each are made, and reused."
        yield Notice(kind="note", message=message)


def _kinds_that_stay(context: RunContext) -> list[str]:
    """Those that the run may create, and that neither a DELETE nor a parent takes away."""
    return [
        kind.name
        for kind in context.graph.kinds.values()
        if not kind.delete
        and kind.parent is None
        and any(create.name in context.selection.usable for create in kind.creates)
    ]


def _closing_notices(context: RunContext) -> Iterator[Notice]:
    if context.skipped_rows:
        yield Notice(
            kind="note",
            message="Between the first and the last pass, "
            "invariants skipped the rows that the run did not touch.",
        )
    if fatal := context.gateway.fatal:
        yield Notice(
            kind="warning", message=" ".join(filter(None, [f"Stopped: {fatal.message}.", fatal.hint]))
        )
    elif context.gateway.lost:
        yield Notice(kind="warning", message=f"The server stopped answering: {context.gateway.lost}")
    is_secured = any(op.operation.secured for op in context.selection.tested)
    is_optional = "isolation" in context.options.checks - context.options.named_checks
    if is_secured and is_optional and not _has_second_caller(context):
        yield Notice(kind="note", message="Isolation was not checked: that takes a second scope.")


def _unconfigured(context: RunContext) -> Iterator[str]:
    """Why each check that the user asked for by name could not run."""
    options = context.options
    named = options.named_checks & options.checks
    if "isolation" in named and not _has_second_caller(context):
        yield "the check isolation takes a second scope"
    if HOOK.name in named and not options.hooks.has("apophis_check"):
        yield f"the check {HOOK.name} takes a function apophis_check in --hooks"
    if RESPONSE_TIME.name in named and options.max_response_time is None:
        yield f"the check {RESPONSE_TIME.name} takes --max-response-time"


def _has_second_caller(context: RunContext) -> bool:
    return bool(context.gateway.other_tenants() or context.gateway.other_users())


def _result(context: RunContext, collector: FindingCollector, cleanup: CleanupResult) -> RunResult:
    options, stats, mask = context.options, context.stats, context.gateway.client.masker.text
    operations = stats.operation_coverage(context.graph, context.selection)
    clauses = stats.clause_coverage(context.api, context.selection, options)
    notices = (*stats.notices.values(), *collector.notices(), *_closing_notices(context))
    return RunResult(
        title=context.api.title,
        source=context.api.source,
        base_url=without_credentials(options.base_url),
        seed=context.seed,
        mode=options.mode,
        depth=options.depth,
        scope=context.gateway.acting.name if options.scopes else None,
        shard=options.shard,
        ending=_ending(context),
        fail_on=options.fail_on,
        findings=collector.findings,
        unconfigured=tuple(_unconfigured(context)),
        notices=tuple(replace(notice, message=mask(notice.message)) for notice in notices),
        clauses=tuple(replace(clause, text=mask(clause.text)) for clause in clauses),
        operations=tuple(replace(item, why=item.why and mask(item.why)) for item in operations),
        resources=tuple(_resources(context.graph)),
        unchecked_members=tuple(
            UncheckedMember(resource=resource, member=mask(member), reason=reason)
            for resource, member, reason in context.volatility.unchecked()
        ),
        redirects=_redirects(context),
        borrowed=tuple(replace(one, target=mask(one.target)) for one in stats.borrowed.values()),
        cleanup=cleanup,
        plans=stats.plans,
        steps=stats.steps,
        requests=context.gateway.client.count,
        seconds=context.seconds,
    )


def _ending(context: RunContext) -> Ending:
    if context.gateway.credentials_lost and context.ending != "interrupted":
        return "credentials-lost"
    return context.ending or "finished"


def _redirects(context: RunContext) -> tuple[FollowedRedirect, ...]:
    """One for each operation and status, with its first example."""
    mask = context.gateway.client.masker.text
    redirects: dict[tuple[str | None, int], FollowedRedirect] = {}
    for (operation, status, target, url), count in context.gateway.redirects.items():
        first = FollowedRedirect(
            operation=operation, status=status, target=mask(target), location=mask(url), count=0
        )
        known = redirects.get((operation, status), first)
        redirects[operation, status] = replace(known, count=known.count + count)
    return tuple(redirects.values())


def _resources(graph: Graph) -> Iterator[ShownResource]:
    for kind in graph.kinds.values():
        yield ShownResource(
            name=kind.name,
            path=kind.path or kind.collection,
            parent=kind.parent,
            refers_to=graph.refers_to(kind),
            operations=tuple(op.name for op in graph.operations_of(kind)),
        )
