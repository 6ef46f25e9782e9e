"""Sends the steps that a planner decides on, counts them, and stops at a problem that is new."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from apophis_cli.check.problem import Problem
from apophis_cli.check.registry import CHECKS
from apophis_cli.engine.build.actions import PATH, Action
from apophis_cli.engine.build.feedback import Feedback, SetupSequence
from apophis_cli.engine.build.refusals import learn
from apophis_cli.engine.core.plan import Plan, Ref, Step, needed_for
from apophis_cli.engine.core.results import Notice
from apophis_cli.engine.execute.executor import Executor, Outcome
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.model.state import USER, Resource
from apophis_cli.spec.api import Operation
from apophis_cli.values import Pointer
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.messages import Request, TransportFailure

_TIMEOUTS_BEFORE_GIVING_UP = 2
_CRASHES_TOLD_APART = 6  # for one operation and status


@dataclass(frozen=True)
class UnconfirmedProblem:
    """A problem that is not confirmed yet, and the others that the same step showed."""

    problem: Problem
    symptoms: tuple[Problem, ...]
    outcomes: tuple[Outcome, ...]  # of the plan so far

    @property
    def plan(self) -> Plan:
        return tuple(outcome.step for outcome in self.outcomes)


class AbortPlan(Exception):
    """The plan is over: it met something new, or put the server in a state that no contract speaks of."""


class StepSender:
    def __init__(self, executor: Executor, feedback: Feedback) -> None:
        self.executor, self.run, self.feedback = executor, executor.run, feedback
        self.cleaning_up = False  # while cleaning up, nothing is counted, judged or cut short
        self.unconfirmed_problems: list[UnconfirmedProblem] = []
        self._labels = 0

    def label(self) -> int:
        self._labels = max(self._labels, *self.executor.state.by_label, 0) + 1
        return self._labels

    def send(self, step: Step | Prepared, aim: Pointer = ()) -> Outcome:
        """`aim` is the one input that the step is about, if there is one."""
        plain = step.step if isinstance(step, Prepared) else step
        if self.cleaning_up:
            return self.executor.perform(step)
        self.run.checkpoint()
        if self.run.timeouts[plain.operation] >= _TIMEOUTS_BEFORE_GIVING_UP:
            return Outcome(plain, skipped="it does not answer in time")
        outcome = self.executor.perform(step)
        self._count(outcome, aim)
        self._triage(outcome, aim)
        self._follow_up()
        return outcome

    def send_together(self, steps: Sequence[Step]) -> None:
        """A race ends its plan, since nobody knows who won."""
        self.run.checkpoint()
        outcomes = self.executor.perform_together(steps)
        for outcome in outcomes:
            if outcome.exchange:
                self.run.stats.call(outcome.step.operation, outcome.exchange, outcome.succeeded, False)
        self._triage(outcomes[-1], ())
        raise AbortPlan

    def history_of(self, resources: Sequence[Resource]) -> Plan:
        """The writes that brought these resources to where they are."""
        done = (o for o in self.executor.outcomes if o.succeeded and o.prepared and o.prepared.op.writes)
        plan = tuple(outcome.step for outcome in done)
        return needed_for(plan, [resource.label for resource in resources], history=True)

    def _count(self, outcome: Outcome, aim: Pointer) -> None:
        name, stats = outcome.step.operation, self.run.stats
        if outcome.exchange is None or outcome.prepared is None:
            stats.calls[name].obstacle = stats.calls[name].obstacle or outcome.skipped
            return
        meant_to_succeed = outcome.truth is not False and outcome.step.actor == USER
        stats.call(name, outcome.exchange, outcome.succeeded, meant_to_succeed)
        if isinstance(answer := outcome.exchange.answer, TransportFailure) and answer.kind == "timeout":
            self.run.timeouts[name] += 1
            stats.add_notice(
                f"slow {name}", Notice(kind="unknown", message=f"{name}: {answer.reason}", operation=name)
            )
        if (broken := outcome.prepared.before.broken) and not aim:
            stats.calls[name].obstacle = f"this precondition was never true: {' '.join(broken.text.split())}"
        if meant_to_succeed and not aim:
            learn(self.feedback, outcome)
        if meant_to_succeed and outcome.succeeded:
            self._keep_setup(outcome, outcome.prepared)

    def _keep_setup(self, outcome: Outcome, prepared: Prepared) -> None:
        action = Action(
            prepared.op,
            creating=prepared.op.verb == "create"
            or outcome.made is not None
            and prepared.op.makes is not None,
        )
        known = self.feedback.setups.get(action)
        if known and not known.has_history:
            return
        bindings = {
            pointer: resource
            for pointer, resource in bindings_of(prepared).items()
            if resource is not outcome.made
        }
        plan = tuple(step for step in self.history_of(list(bindings.values())) if step is not outcome.step)
        setup = SetupSequence(plan, {pointer: resource.label for pointer, resource in bindings.items()})
        if known is None or setup.cost < known.cost:
            self.feedback.setups[action] = setup

    def _triage(self, outcome: Outcome, aim: Pointer) -> None:
        for problem in outcome.problems:
            if problem.weak:
                notice = Notice(kind="warning", message=problem.message, position=problem.position)
                self.run.stats.add_notice(problem.key, replace(notice, operation=outcome.step.operation))
        unconfirmed_problems = []
        for problem, symptoms in causes(outcome.problems):
            if any(problem.key == earlier.problem.key for earlier in self.unconfirmed_problems):
                continue
            if problem.key not in self.run.known or self._is_another_crash(problem, aim):
                unconfirmed_problems.append(
                    UnconfirmedProblem(problem, symptoms, tuple(self.executor.outcomes))
                )
            else:
                self.run.known.update(symptom.key for symptom in symptoms)
        self.unconfirmed_problems += unconfirmed_problems
        # A wrong shape leaves the state sound, so the plan goes on unless a finding is awaited.
        if any(
            not CHECKS[unconfirmed.problem.check].is_about_shape or self.run.options.max_failures
            for unconfirmed in unconfirmed_problems
        ):
            raise AbortPlan
        prepared = outcome.prepared if outcome.succeeded and outcome.exchange else None
        if prepared and prepared.op.writes and prepared.before.mismatches:
            raise AbortPlan

    def _is_another_crash(self, problem: Problem, aim: Pointer) -> bool:
        """One operation may crash for two reasons. A crash about a new input is looked into."""
        seen = self.run.crash_inputs[problem.key]
        if problem.check != "server-error" or not aim or aim[:2] in seen or len(seen) >= _CRASHES_TOLD_APART:
            return False
        seen.add(aim[:2])
        return True

    def _follow_up(self) -> None:
        """A read that was made for a check, and whose own answer was wrong, becomes a step."""
        unconfirmed_problems = self.executor.client.unconfirmed_problems
        while unconfirmed_problems:
            key, (operation, request) = unconfirmed_problems.popitem()
            if key not in self.run.known and key not in self.run.followed_up:
                self.run.followed_up.add(key)
                self.send(self._step_for(operation, request))

    def _step_for(self, operation: Operation, request: Request) -> Step:
        inputs = decode(operation, request)
        path = inputs.path
        for level in self.run.graph.model_of(operation).levels:
            resource = self.executor.state.at(level, path, None)
            for index, name in enumerate(level.parameters) if resource else ():
                part = index if level.alias is None else level.alias or -1
                inputs = inputs.put(("path", name), Ref(resource.label if resource else 0, part))
        headers = {name: value for name, value in inputs.header.items() if name != "content-type"}
        return Step(self.label(), operation.name, replace(inputs, header=headers))


def bindings_of(prepared: Prepared) -> dict[Pointer, Resource]:
    innermost = next(
        (
            resource
            for _, resource in reversed(prepared.addressed)
            if resource and resource.label != prepared.step.label
        ),
        None,
    )
    bindings = {
        reference.pointer: resource for reference, _, resource in reversed(prepared.mentioned) if resource
    }
    return {PATH: innermost, **bindings} if innermost else bindings


def causes(problems: Sequence[Problem]) -> list[tuple[Problem, tuple[Problem, ...]]]:
    """Groups the problems of one step. A wrong shape stands alone; a logic fault shows in several."""
    strong = [problem for problem in problems if not problem.weak]
    logic = [problem for problem in strong if not CHECKS[problem.check].is_about_shape]
    groups = [(problem, ()) for problem in strong if CHECKS[problem.check].is_about_shape]
    if not logic:
        return list(groups)
    first, *rest = logic
    apart = [
        problem
        for problem in rest
        if problem.check == first.check == "read-back" and problem.title != first.title
    ]
    return [
        (first, tuple(p for p in rest if p not in apart)),
        *((problem, ()) for problem in apart[:1]),
        *groups,
    ]
