"""A whole run: from the first look at the server to the last deletion."""

from __future__ import annotations

import secrets
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from apophis_cli.check.problem import Problem
from apophis_cli.engine.context import Run, open_run, without_credentials
from apophis_cli.engine.crew import Crew
from apophis_cli.engine.docket import Docket
from apophis_cli.engine.events import Emit, Started
from apophis_cli.engine.execution.invariants import steady_verdict
from apophis_cli.engine.execution.line import Line
from apophis_cli.engine.investigate import Proof
from apophis_cli.engine.leftovers import sweep
from apophis_cli.engine.options import RunOptions
from apophis_cli.engine.planning.knobs import Knobs
from apophis_cli.engine.results import CleanupResult, Leftover, Notice, RunResult, ShownResource
from apophis_cli.engine.scenario import check_scenarios, in_scenario
from apophis_cli.engine.sessions import Stage, Trial
from apophis_cli.engine.tally import clauses_under_test
from apophis_cli.model.graph import Graph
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
    with open_run(api, options, emit, stop, transport) as this:
        check_scenarios(options)
        emit(_started(this))
        docket, knobs = Docket(this, emit), Knobs(api)
        crew = Crew(
            this, [Stage(this, knobs, scenario) for scenario in options.scenarios or (None,)], docket, emit
        )
        try:
            _full_pass(this, docket, "This was false before the first step.")
            crew.work()
        finally:
            crew.progress("cleaning up")
            cleanup = finish_cleaning(this)
        if stop.is_set():
            this.ending = "interrupted"
        if this.ending in (None, "max-time"):
            _full_pass(this, docket, "This held before the run, and is false after it.")
        docket.save()
        return _result(this, docket, cleanup)


def broken_invariants(this: Run) -> list[Problem]:
    """Over every row."""
    clauses = this.api.invariants if "invariant" in this.options.checks else ()
    with in_scenario(this.options, None) as headers:
        verdict = steady_verdict(Line(this, headers), clauses)
    this.tally.judged(verdict.judged)
    return list(verdict.problems)


def finish_cleaning(this: Run) -> CleanupResult:
    stock, mask = this.stock, this.gateway.client.masker.text
    if this.gateway.lost:
        this.ending = this.ending or "server-lost"
        this.gateway.try_again()
    last = sweep(stock.journal, Line(this, {}).send)
    untraced = (
        Leftover(
            target=f"what {name} made ({count}×)",
            reason="no read shows it, so it could not be found",
        )
        for name, count in stock.untraced.items()
        if count
    )
    left = (Leftover(target=mask(item.target), reason=mask(item.reason)) for item in last.left)
    return CleanupResult(
        removed=stock.removed + last.removed, restored=len(stock.restored), left=(*left, *untraced)
    )


def _full_pass(this: Run, docket: Docket, message: str) -> None:
    for problem in broken_invariants(this):
        if problem.key not in this.known:
            docket.enter(replace(problem, message=message), Proof(Trial((), problem)))


def _started(this: Run) -> Started:
    options = this.options
    for notice in (notices := tuple(_forewarnings(this))):
        this.tally.say(notice.message, notice)
    return Started(
        title=this.api.title,
        source=this.api.source,
        base_url=without_credentials(options.base_url),
        seed=this.seed,
        mode=options.mode,
        depth=options.depth,
        operations=len(this.selection.tested),
        clauses=len(clauses_under_test(this.api, this.selection)),
        notices=notices,
    )


def _forewarnings(this: Run) -> Iterator[Notice]:
    for flaw in this.api.flaws:
        for name in flaw.operations:
            yield Notice(
                kind="warning",
                message=f"{name} is not tested: {flaw.message}",
                operation=name,
                position=flaw.position,
            )
    kinds = this.graph.kinds.values()
    lasting = [
        k for k in kinds if not k.delete and any(create.name in this.selection.usable for create in k.creates)
    ]
    if names := [kind.name for kind in lasting if kind.parent is None]:
        limit = (
            ""
            if this.options.allow_destructive
            else f" About {this.stock.quota} of each are made, and reused."
        )
        yield Notice(
            kind="note", message=f"The API has no DELETE for: {', '.join(names)}. They may stay.{limit}"
        )


def _afterthoughts(this: Run) -> Iterator[Notice]:
    if this.skipped_rows:
        yield Notice(
            kind="note",
            message="Between the first and the last pass, "
            "invariants skipped the rows that the run did not touch.",
        )
    if "response" in this.options.checks:
        yield from this.tally.undocumented(this.selection)
    if this.gateway.lost:
        yield Notice(kind="warning", message=f"The server stopped answering: {this.gateway.lost}")
    secured = any(role.operation.secured for role in this.selection.tested)
    if secured and "isolation" in this.options.checks and not this.gateway.rivals():
        yield Notice(
            kind="note", message="Isolation was not checked: that takes two scopes with different tenantId."
        )


def _result(this: Run, docket: Docket, cleanup: CleanupResult) -> RunResult:
    options, tally, mask = this.options, this.tally, this.gateway.client.masker.text
    operations = tally.operation_coverage(this.graph, this.selection)
    return RunResult(
        title=this.api.title,
        source=this.api.source,
        base_url=without_credentials(options.base_url),
        seed=this.seed,
        mode=options.mode,
        depth=options.depth,
        scope=this.gateway.acting.name if options.scopes else None,
        shard=options.shard,
        ending=this.ending or "finished",
        findings=tuple(docket.findings),
        notices=tuple(
            replace(n, message=mask(n.message)) for n in (*tally.notices.values(), *_afterthoughts(this))
        ),
        clauses=tuple(replace(c, text=mask(c.text)) for c in tally.clause_coverage(this.api, this.selection)),
        operations=tuple(replace(item, why=item.why and mask(item.why)) for item in operations),
        resources=tuple(_resources(this.graph)),
        cleanup=cleanup,
        plans=tally.plans,
        steps=tally.steps,
        requests=this.gateway.client.count,
        seconds=this.seconds,
    )


def _resources(graph: Graph) -> Iterator[ShownResource]:
    for kind in graph.kinds.values():
        yield ShownResource(
            name=kind.name,
            path=kind.path or kind.collection,
            parent=kind.parent,
            refers_to=graph.refers_to(kind),
            operations=tuple(role.name for role in graph.roles_of(kind)),
        )
