"""A whole run: from the first look at the server to the last deletion."""

from __future__ import annotations

import secrets
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from apophis_cli.check.problem import Problem
from apophis_cli.engine.build.state_inputs import StateInputs
from apophis_cli.engine.context import RunContext, open_run, without_credentials
from apophis_cli.engine.core.events import Emit, Started
from apophis_cli.engine.core.mock_control import check_scenarios, in_scenario
from apophis_cli.engine.core.options import RunOptions
from apophis_cli.engine.core.results import CleanupResult, Notice, RunResult, ShownResource
from apophis_cli.engine.core.statistics import clauses_under_test
from apophis_cli.engine.execute.finish import finish_cleaning
from apophis_cli.engine.execute.invariants import steady_verdict
from apophis_cli.engine.execute.plan_client import PlanClient
from apophis_cli.engine.phases.runner import PlanRunner, Rerun
from apophis_cli.engine.triage.collector import FindingCollector
from apophis_cli.engine.triage.confirm import Confirmation
from apophis_cli.engine.workers import WorkerPool
from apophis_cli.model.graph.nodes import Graph
from apophis_cli.spec.api import Api

if TYPE_CHECKING:
    import httpx


def run(
    api: Api,
    options: RunOptions,
    *,
    emit: Emit,
    stop: threading.Event,
    transport: httpx.BaseTransport | None = None,
) -> RunResult:
    options = options if options.seed is not None else replace(options, seed=secrets.randbelow(10**8))
    with open_run(api, options, emit, stop, transport) as context:
        check_scenarios(options)
        emit(_started(context))
        collector, state_inputs = FindingCollector(context, emit), StateInputs(api)
        pool = WorkerPool(
            context,
            [PlanRunner(context, state_inputs, scenario) for scenario in options.scenarios or (None,)],
            collector,
            emit,
        )
        try:
            _full_pass(context, collector, "This was false before the first step.")
            pool.work()
        finally:
            pool.progress("cleaning up")
            cleanup = finish_cleaning(context)
        if stop.is_set():
            context.ending = "interrupted"
        if context.ending in (None, "max-time"):
            _full_pass(context, collector, "This held before the run, and is false after it.")
        collector.save()
        return _result(context, collector, cleanup)


def broken_invariants(context: RunContext) -> list[Problem]:
    """Over every row."""
    clauses = context.api.invariants if "invariant" in context.options.checks else ()
    with in_scenario(context.options, None) as headers:
        verdict = steady_verdict(PlanClient(context, headers), clauses)
    context.stats.judged(verdict.judged)
    return list(verdict.problems)


def _full_pass(context: RunContext, collector: FindingCollector, message: str) -> None:
    for problem in broken_invariants(context):
        if problem.key not in context.known:
            collector.enter(replace(problem, message=message), Confirmation(Rerun((), problem)))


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
    kinds = context.graph.kinds.values()
    lasting = [
        k
        for k in kinds
        if not k.delete and any(create.name in context.selection.usable for create in k.creates)
    ]
    if names := [kind.name for kind in lasting if kind.parent is None]:
        limit = (
            ""
            if context.options.allow_destructive
            else f" About {context.inventory.quota} of each are made, and reused."
        )
        yield Notice(
            kind="note", message=f"The API has no DELETE for: {', '.join(names)}. They may stay.{limit}"
        )


def _closing_notices(context: RunContext) -> Iterator[Notice]:
    if context.skipped_rows:
        yield Notice(
            kind="note",
            message="Between the first and the last pass, "
            "invariants skipped the rows that the run did not touch.",
        )
    if "response" in context.options.checks:
        yield from context.stats.undocumented(context.selection)
    if context.gateway.lost:
        yield Notice(kind="warning", message=f"The server stopped answering: {context.gateway.lost}")
    secured = any(op.operation.secured for op in context.selection.tested)
    if secured and "isolation" in context.options.checks and not context.gateway.other_tenants():
        yield Notice(
            kind="note", message="Isolation was not checked: that takes two scopes with different tenantId."
        )


def _result(context: RunContext, collector: FindingCollector, cleanup: CleanupResult) -> RunResult:
    options, stats, mask = context.options, context.stats, context.gateway.client.masker.text
    operations = stats.operation_coverage(context.graph, context.selection)
    return RunResult(
        title=context.api.title,
        source=context.api.source,
        base_url=without_credentials(options.base_url),
        seed=context.seed,
        mode=options.mode,
        depth=options.depth,
        scope=context.gateway.acting.name if options.scopes else None,
        shard=options.shard,
        ending=context.ending or "finished",
        findings=tuple(collector.findings),
        notices=tuple(
            replace(n, message=mask(n.message)) for n in (*stats.notices.values(), *_closing_notices(context))
        ),
        clauses=tuple(
            replace(c, text=mask(c.text)) for c in stats.clause_coverage(context.api, context.selection)
        ),
        operations=tuple(replace(item, why=item.why and mask(item.why)) for item in operations),
        resources=tuple(_resources(context.graph)),
        redirects=tuple(
            replace(one, target=mask(one.target), location=mask(one.location))
            for one in stats.redirects.values()
        ),
        borrowed=tuple(replace(one, target=mask(one.target)) for one in stats.borrowed),
        cleanup=cleanup,
        plans=stats.plans,
        steps=stats.steps,
        requests=context.gateway.client.count,
        seconds=context.seconds,
    )


def _resources(graph: Graph) -> Iterator[ShownResource]:
    for kind in graph.kinds.values():
        yield ShownResource(
            name=kind.name,
            path=kind.path or kind.collection,
            parent=kind.parent,
            refers_to=graph.refers_to(kind),
            operations=tuple(op.name for op in graph.operations_of(kind)),
        )
