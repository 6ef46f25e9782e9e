"""Sends the steps that a planner decides on, counts them, and ends the plan at a problem that is new."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from apophis_cli.check.registry import CHECKS
from apophis_cli.engine.build.feedback import Feedback, SetupSequence
from apophis_cli.engine.build.operation_uses import PATH, Action
from apophis_cli.engine.build.refused_inputs import learn
from apophis_cli.engine.build.unconfirmed_problem import UnconfirmedProblem, with_symptoms
from apophis_cli.engine.context import RunContext
from apophis_cli.engine.core.dependency.mock_control import is_excused
from apophis_cli.engine.core.events import Stepped
from apophis_cli.engine.core.plan import Plan, Ref, Step, needed_for
from apophis_cli.engine.core.results import Notice
from apophis_cli.engine.core.shown_exchange import shown_exchange
from apophis_cli.engine.execute.executor import Executor, Outcome
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.model.state import USER, Actor, Resource
from apophis_cli.spec.api import Operation
from apophis_cli.values import Pointer
from apophis_cli.wire.codec.decode import decode
from apophis_cli.wire.messages import Request, TransportFailure

_TIMEOUTS_BEFORE_GIVING_UP = 2


class AbortPlan(Exception):
    """The plan is over: it met a new problem, or put the server in a state that no contract speaks of."""


class StepSender:
    """Sends the steps of one plan, and collects the problems that are worth a closer look."""

    def __init__(self, executor: Executor, feedback: Feedback, scenario: str | None = None) -> None:
        self._scenario = scenario  # of the mock
        self.executor, self.run, self.feedback = executor, executor.run, feedback
        self.cleaning_up = False  # while cleaning up, nothing is counted, judged or cut short
        self.unconfirmed_problems: list[UnconfirmedProblem] = []
        self._labels = 0

    def label(self) -> int:
        """A label that no step of this plan has."""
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
        requests = self.run.gateway.client.count
        outcome = self.executor.perform(step)
        self.run.limits.note_step(self.run.gateway.client.count - requests)
        announce(self.run, outcome)
        self._count(outcome, aim)
        self._triage(outcome, aim)
        self._follow_up()
        return outcome

    def send_together(self, steps: Sequence[Step]) -> None:
        """A race ends its plan, since nobody knows who won."""
        self.run.checkpoint()
        outcomes = self.executor.perform_together(steps)
        for outcome in outcomes:
            announce(self.run, outcome)
            if outcome.exchange:
                self.run.stats.call(outcome.step.operation, outcome.exchange, outcome.succeeded, False)
        self._triage(outcomes[-1], ())
        raise AbortPlan

    def history_of(self, resources: Sequence[Resource]) -> Plan:
        """The writes that brought these resources to where they are."""
        done = [outcome for outcome in self.executor.outcomes if outcome.succeeded]
        needed = {label for outcome in done for label in outcome.step.needs}  # a read may supply a value
        plan = tuple(
            outcome.step
            for outcome in done
            if outcome.prepared and (outcome.prepared.op.writes or outcome.step.label in needed)
        )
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
        """Remembers the shortest way yet to a success of this operation."""
        has_created = outcome.made is not None and prepared.op.makes is not None
        action = Action(prepared.op, creating=prepared.op.verb == "create" or has_created)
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
        """Sorts the step's problems into warnings, known ones and ones to look into."""
        operation = outcome.step.operation
        problems = [problem for problem in outcome.problems if self.run.reports(problem, operation)]
        status = outcome.exchange.status if outcome.exchange else 0
        problems = [problem for problem in problems if not is_excused(self._scenario, status, problem)]
        for problem in problems:
            if problem.weak:
                notice = Notice(kind="warning", message=problem.message, position=problem.position)
                self.run.stats.add_notice(problem.key, replace(notice, operation=operation))
        is_over = False
        for problem, symptoms in with_symptoms(problems):
            unconfirmed = UnconfirmedProblem(problem, symptoms, tuple(self.executor.outcomes), aim)
            is_over |= self._collect(unconfirmed)
        prepared = outcome.prepared if outcome.succeeded and outcome.exchange else None
        if is_over or (prepared and prepared.op.writes and prepared.before.mismatches):
            raise AbortPlan

    def _collect(self, unconfirmed: UnconfirmedProblem) -> bool:
        """Keeps the problem if it is news. Returns whether it ends the plan."""
        if any(unconfirmed.identity == earlier.identity for earlier in self.unconfirmed_problems):
            return False
        novelty = unconfirmed.novelty(self.run.known)
        if novelty == "known":
            unconfirmed.silence_symptoms(self.run.known)
            return False
        self.unconfirmed_problems.append(unconfirmed)
        if novelty != "new":
            return False
        # A wrong shape leaves the state sound, so the plan goes on unless a finding is awaited.
        return not CHECKS[unconfirmed.problem.check].stands_alone or bool(self.run.options.max_failures)

    def _follow_up(self) -> None:
        """A read that was made for a check, and whose own answer was wrong, is sent again as a step."""
        waiting, sent = self.executor.client.unconfirmed_problems, set[str]()
        while waiting:
            key, (operation, request) = waiting.popitem()
            if key in self.run.known or (key, operation.name) in self.run.followed_up:
                continue
            self.run.followed_up.add((key, operation.name))
            if request.target not in sent:  # one answer may have a dozen wrong members
                sent.add(request.target)
                self.send(self._step_for(operation, request))

    def _step_for(self, operation: Operation, request: Request) -> Step:
        """The request as a step, with references in place of the keys of the plan's resources."""
        inputs = decode(operation, request)
        keys = {**inputs.query, **inputs.path}
        for level in self.run.graph.model_of(operation).levels:
            resource = self.executor.state.at(level, keys, None)
            if resource is None:
                continue
            for index, pointer in enumerate(level.pointers):
                part = index if level.alias is None else level.alias or -1
                inputs = inputs.put(pointer, Ref(resource.label, part))
        headers = {name: value for name, value in inputs.header.items() if name != "content-type"}
        return Step(self.label(), operation.name, replace(inputs, header=headers))


def bindings_of(prepared: Prepared) -> dict[Pointer, Resource]:
    """Which of the plan's resources the step uses in its path, and at each reference."""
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


def announce(run: RunContext, outcome: Outcome, *, repeated: bool = False) -> None:
    """Emits the event for a step that was sent, if the user asked to see steps."""
    if not run.options.show_steps or outcome.exchange is None:
        return
    step = outcome.step
    run.emit(
        Stepped(
            operation=step.operation,
            message=shown_exchange(outcome.exchange, run.gateway.client.masker),
            actor=actor_name(step.actor),
            repeated=repeated,
            problems=tuple(dict.fromkeys(problem.title for problem in outcome.problems if not problem.weak)),
        )
    )


def actor_name(actor: Actor) -> str | None:
    """As reports show it. None is the acting scope."""
    return {"none": "anonymous", "forged": "forged"}.get(actor.credentials, actor.scope)
