"""Confirms a problem by sending its plan again on new resources, and has the plan shrunk."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum

from apophis_cli.check.builtin import INVARIANT
from apophis_cli.check.causes.known import severity_of
from apophis_cli.check.causes.signature import is_nearly_same
from apophis_cli.check.contract import contract_of
from apophis_cli.check.problem import Problem
from apophis_cli.check.registry import CHECKS
from apophis_cli.check.verdict import NOT_THE_REQUESTS_FAULT
from apophis_cli.engine.build.unconfirmed_problem import UnconfirmedProblem
from apophis_cli.engine.context import StopRun
from apophis_cli.engine.core.plan import Plan, needed_for
from apophis_cli.engine.core.unique_inputs import with_fresh_keys
from apophis_cli.engine.execute.invariants import steady_verdict
from apophis_cli.engine.phases.plan_lifecycle import PlanRunner, Rerun
from apophis_cli.engine.triage.shrink import MOST_TRIES, Shrinker
from apophis_cli.engine.triage.shrink_rules import DocumentRules
from apophis_cli.formula.analysis import own_accessors, reads
from apophis_cli.heuristics.errors import names_its_cause
from apophis_cli.model.graph.nodes import OperationModel
from apophis_cli.values import Pointer

RACE_TRIES = 5  # by which a race's chance of showing is measured
_TRIES_FOR_A_RACE = 3  # before a plan with a race counts as passing
_PAUSE = 1.0  # seconds in which a background job can finish
_CONFIRMATIONS_AMONG_SHARDS = 3  # other shards on the same server may have disturbed it, and more than once
# Under a limit of time or requests, shrinking one problem may use this share of it.
_SHARE_FOR_SHRINKING = {"high": 0.04, "medium": 0.03, "low": 0.004}
_MOST_TRIES = {"high": MOST_TRIES, "medium": 80, "low": 25}
# A try may be a long plan, and a race is sent several times, so tries alone do not bound the cost.
_MOST_REQUESTS = {"quick": 600, "standard": 2000, "thorough": 10_000}
_MOST_REQUESTS_FOR_THE_ONLY_FINDING = 10_000
_MOST_TRIES_WITH_A_WAIT = 6  # each failing one takes the whole limit of an `eventually`


@dataclass(frozen=True)
class Confirmation:
    rerun: Rerun
    reproduced: tuple[int, int] = (1, 1)  # so many times of so many tries
    essential: tuple[Pointer, ...] = ()  # the inputs of the last step that the problem needs
    caveat: str | None = None  # why the steps may not fail on a fresh server


class _Names(Enum):
    """Which names and keys of a plan are made anew when it is sent again.

    With new ones, a failure cannot lean on what the server remembers of earlier plans.
    """

    NEW_BUT_AIM = "all but the input that the failing step was about"
    NEW = "all"
    SAME = "none"


class _ShareSpent(Exception):
    """Shrinking has had its requests, or its share of the run's limit."""


def is_race(plan: Plan) -> bool:
    return any(step.together for step in plan)


class Reproducer:
    """Sends the plans for one problem."""

    def __init__(self, runner: PlanRunner, unconfirmed: UnconfirmedProblem) -> None:
        self._runner, self._run, self._unconfirmed = runner, runner.run, unconfirmed
        self._problem, self._check = unconfirmed.problem, CHECKS[unconfirmed.problem.check]
        self._salt = runner.run.stats.steps * 1000
        self._spent_before = runner.run.spent
        self._requests_before = runner.run.gateway.client.count
        self._names = _Names.NEW_BUT_AIM  # with which it was confirmed
        self._shortest = len(unconfirmed.outcomes)
        self._frozen = self._steps_behind_lasting_rows()
        self._attempts = 0
        self._guilty: str | None = None  # the operation at which a rerun with every read showed it

    def confirmation(self) -> Confirmation | None:
        """None where the problem does not show again, and is no proof by itself."""
        if self._problem.is_unrepeatable:
            return Confirmation(Rerun(self._unconfirmed.needed_outcomes, self._problem))
        first = self._first_rerun()
        if first is None:
            return self._by_its_exchange() or self._by_lasting()
        if not self._shows_every_time(first):
            return None
        self._shortest, self._spent_before = len(first.plan), self._run.spent
        if self._check is not INVARIANT:  # which any step may break
            self._guilty = first.plan[-1].operation
        tries = _MOST_TRIES[severity_of(self._problem)]
        if contract_of(self._run.api.by_name[self._unconfirmed.operation]).waits:
            tries = _MOST_TRIES_WITH_A_WAIT
        rules = DocumentRules(self._run)
        shrinker = Shrinker(rules, first, self._try_candidate, frozen=self._frozen, most_tries=tries)
        is_shrunk = False
        with suppress(StopRun, _ShareSpent):  # what ends the run is noticed again at its next step
            if self._run.options.shrink:
                shrinker.shrink()
                is_shrunk = True
        # What is left of the aim after an unfinished search is the best guess.
        aim = (self._unconfirmed.aim,) if self._unconfirmed.aim and not is_shrunk else ()
        confirmation = Confirmation(shrinker.best, essential=tuple(shrinker.essential) or aim)
        with suppress(StopRun):
            confirmation = self._without_reuse(confirmation, first)
            confirmation = self._with_its_chance(confirmation)
        return confirmation

    def _first_rerun(self) -> Rerun | None:
        for names, plan in self._ways_to_repeat():
            rerun = self._persistently(plan, names)
            if rerun.problem:
                self._names = names
                return rerun
        return None

    def _ways_to_repeat(self) -> Iterator[tuple[_Names, Plan]]:
        """The shortest first."""
        whole, labels = self._unconfirmed.plan, [*self._unconfirmed.last_labels, *self._frozen]
        plans = [needed_for(whole, labels), needed_for(whole, labels, history=True), whole]
        plans = list({len(plan): plan for plan in plans}.values())
        for plan in plans:
            yield _Names.NEW_BUT_AIM, plan
        for plan in plans[:1] + plans[1:][-1:]:
            if self._renamed(plan, _Names.NEW_BUT_AIM) != plan:
                yield _Names.SAME, plan
        if self._unconfirmed.aim:
            yield _Names.NEW, plans[0]

    def _shows_every_time(self, first: Rerun) -> bool:
        """Rules out the passing of time, a slow moment, and the doing of other shards."""
        times = self._check.confirmations
        if self._run.options.shard[1] > 1 and not is_race(first.plan):
            times = max(times, _CONFIRMATIONS_AMONG_SHARDS)
        if self._check.needs_pause and not self._once(first.plan, self._names, _PAUSE).problem:
            return False
        return all(self._once(first.plan, self._names).problem for _ in range(times - 1))

    def _by_its_exchange(self) -> Confirmation | None:
        """A clause that speaks only of one request and its answer needs no other witness."""
        clause, last = self._problem.clause, self._unconfirmed.outcomes[-1]
        if clause is None or clause.kind not in ("ensures", "invariant") or last.exchange is None:
            return None
        if reads(clause.tree) or "response_time" in own_accessors(clause.tree):
            return None
        if not (last.succeeded or last.exchange.status in NOT_THE_REQUESTS_FAULT):
            return None
        return Confirmation(Rerun(self._unconfirmed.related_outcomes, self._problem), (1, 1 + self._attempts))

    def _by_lasting(self) -> Confirmation | None:
        """An invariant that stays false after cleanup cannot be broken again, and needs no second proof."""
        clause = self._problem.clause
        if clause is None or clause not in self._run.api.invariants:
            return None
        with self._runner.open("lasting") as builder:
            lasts = steady_verdict(builder.executor.client, [clause]).problems
        return Confirmation(Rerun(self._unconfirmed.outcomes, self._problem)) if lasts else None

    def _steps_behind_lasting_rows(self) -> list[int]:
        """A list may be wrong over a row that cannot be deleted, and then stays so without any step.

        So the steps that made and changed the newest such row are kept, and kept as they are.
        """
        outcomes = self._unconfirmed.outcomes
        listed = outcomes[-1].prepared.op.lists if outcomes[-1].prepared else None
        if listed is None or listed.delete:
            return []
        rows = [outcome for outcome in outcomes if outcome.made and outcome.made.kind is listed]
        lasting = [row for row in rows if row.made and all(one.alive for one in row.made.ancestry())]
        labels = [row.step.label for row in lasting[-1:]]
        return [step.label for step in needed_for(self._unconfirmed.plan[:-1], labels, history=True)]

    def _try_candidate(self, plan: Plan) -> Rerun:
        """A shorter plan has to fail under new names. One with plainer values keeps them plain."""
        self._stop_when_share_is_spent()
        keeps_names = len(plan) >= self._shortest and not self._run.inventory.remembers
        if keeps_names and self._names is not _Names.NEW:
            rerun = self._persistently(plan, _Names.SAME)
            if rerun.problem is None or len(rerun.plan) == len(plan):
                return rerun
        rerun = self._persistently(plan, self._names)
        if rerun.problem:
            self._shortest = len(rerun.plan)
        return rerun

    def _stop_when_share_is_spent(self) -> None:
        requests = self._run.gateway.client.count - self._requests_before
        if self._run.options.max_failures == 1:
            is_spent = requests > _MOST_REQUESTS_FOR_THE_ONLY_FINDING
        else:
            share = _SHARE_FOR_SHRINKING[severity_of(self._problem)]
            most = _MOST_REQUESTS[self._run.options.depth]
            is_spent = requests > most or self._run.spent - self._spent_before > share
        if is_spent:
            raise _ShareSpent

    def _without_reuse(self, confirmation: Confirmation, first: Rerun) -> Confirmation:
        """A resource that cannot be deleted is reused, with all that earlier plans did to it."""
        reused = [o.made for o in confirmation.rerun.outcomes if o.made and o.exchange is None]
        if not reused:
            return confirmation
        for plan in {len(plan): plan for plan in (first.plan, confirmation.rerun.plan)[::-1]}.values():
            rerun = self._persistently(tuple(replace(step, set_up=False) for step in plan), _Names.NEW)
            if rerun.problem:
                return replace(confirmation, rerun=rerun)
        caveat = f"It showed only with {reused[0]}, which earlier plans had used, so it may not replay."
        return replace(confirmation, caveat=caveat)

    def _with_its_chance(self, confirmation: Confirmation) -> Confirmation:
        plan = confirmation.rerun.plan
        if not is_race(plan):
            return confirmation
        shown = sum(self._once(plan, self._names).problem is not None for _ in range(RACE_TRIES - 1))
        return replace(confirmation, reproduced=(1 + shown, RACE_TRIES))

    def _persistently(self, plan: Plan, names: _Names) -> Rerun:
        """A race is lost now and then, so it gets several tries."""
        rerun = self._once(plan, names)
        tries = _TRIES_FOR_A_RACE if is_race(plan) else 1
        for _ in range(tries - 1):
            if rerun.problem is None:
                rerun = self._once(plan, names)
        return rerun

    def _once(self, plan: Plan, names: _Names, pause: float = 0.0) -> Rerun:
        self._salt += 1
        self._attempts += 1
        # A server answers a used idempotency key from its memory.
        if any("idempoten" in name for step in plan for name in step.inputs.header):
            names = _Names.NEW
        return self._runner.attempt(
            self._renamed(plan, names),
            self._is_same_problem,
            observe=self._check.observe,
            spare=self._run.inventory.quota,
            pause=pause,
            only_at=self._guilty,
        )

    def _renamed(self, plan: Plan, names: _Names) -> Plan:
        if names is _Names.SAME:
            return plan
        unique = self._run.unique_inputs if names is _Names.NEW else self._unique_but_aim
        return with_fresh_keys(plan, self._run.graph, unique, self._salt, self._run.cases)

    def _unique_but_aim(self, op: OperationModel) -> tuple[Pointer, ...]:
        aim = self._unconfirmed.aim if op.name == self._unconfirmed.operation else None
        return tuple(pointer for pointer in self._run.unique_inputs(op) if pointer != aim)

    def _is_same_problem(self, problem: Problem) -> bool:
        """Shrinking must not slide from one crash to another of the same operation."""
        if problem.key != self._problem.key or problem.weak:
            return False
        first, second = self._problem.signature or (), problem.signature or ()
        return is_nearly_same(first, second) or not (names_its_cause(first) or names_its_cause(second))
