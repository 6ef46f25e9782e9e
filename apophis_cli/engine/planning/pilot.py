"""Sends the steps that a planner decides on, counts them, and stops at a problem that is new."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from apophis_cli.check.problem import Problem
from apophis_cli.engine.execution.episode import Episode, Outcome
from apophis_cli.engine.execution.prepare import Prepared
from apophis_cli.engine.plan import Plan, Ref, Step, needed_for
from apophis_cli.engine.planning.lore import Lore, Recipe
from apophis_cli.engine.planning.refusals import learn
from apophis_cli.engine.planning.uses import PATH, Use
from apophis_cli.engine.results import Notice
from apophis_cli.model.things import USER, Thing
from apophis_cli.spec.api import Operation
from apophis_cli.values import Spot
from apophis_cli.wire.decode import decode
from apophis_cli.wire.messages import Request, Silence

_TIMEOUTS_BEFORE_GIVING_UP = 2
_CRASHES_TOLD_APART = 6  # for one operation and status


@dataclass(frozen=True)
class Suspect:
    """A problem that is not confirmed yet, and the others that the same step showed."""

    problem: Problem
    symptoms: tuple[Problem, ...]
    outcomes: tuple[Outcome, ...]  # of the plan so far

    @property
    def plan(self) -> Plan:
        return tuple(outcome.step for outcome in self.outcomes)


class Stumbled(Exception):
    """The plan is over: it met something new, or put the server in a state that no contract speaks of."""


class Pilot:
    def __init__(self, episode: Episode, lore: Lore) -> None:
        self.episode, self.run, self.lore = episode, episode.run, lore
        self.quiet = False  # while cleaning up, nothing is counted, judged or cut short
        self.suspects: list[Suspect] = []
        self._labels = 0

    def label(self) -> int:
        self._labels = max(self._labels, *self.episode.state.by_label, 0) + 1
        return self._labels

    def do(self, step: Step | Prepared, aim: Spot = ()) -> Outcome:
        """`aim` is the one input that the step is about, if there is one."""
        plain = step.step if isinstance(step, Prepared) else step
        if self.quiet:
            return self.episode.perform(step)
        self.run.checkpoint()
        if self.run.timeouts[plain.operation] >= _TIMEOUTS_BEFORE_GIVING_UP:
            return Outcome(plain, skipped="it does not answer in time")
        outcome = self.episode.perform(step)
        self._count(outcome, aim)
        self._triage(outcome, aim)
        self._follow_up()
        return outcome

    def do_together(self, steps: Sequence[Step]) -> None:
        """A race ends its plan, since nobody knows who won."""
        self.run.checkpoint()
        outcomes = self.episode.perform_together(steps)
        for outcome in outcomes:
            if outcome.exchange:
                self.run.tally.call(outcome.step.operation, outcome.exchange, outcome.succeeded, False)
        self._triage(outcomes[-1], ())
        raise Stumbled

    def history_of(self, things: Sequence[Thing]) -> Plan:
        """The writes that brought these things to where they are."""
        done = (o for o in self.episode.outcomes if o.succeeded and o.prepared and o.prepared.role.writes)
        plan = tuple(outcome.step for outcome in done)
        return needed_for(plan, [thing.label for thing in things], history=True)

    def _count(self, outcome: Outcome, aim: Spot) -> None:
        name, tally = outcome.step.operation, self.run.tally
        if outcome.exchange is None or outcome.prepared is None:
            tally.calls[name].obstacle = tally.calls[name].obstacle or outcome.skipped
            return
        in_earnest = outcome.truth is not False and outcome.step.actor == USER
        tally.call(name, outcome.exchange, outcome.succeeded, in_earnest)
        if isinstance(answer := outcome.exchange.answer, Silence) and answer.kind == "timeout":
            self.run.timeouts[name] += 1
            tally.say(
                f"slow {name}", Notice(kind="unknown", message=f"{name}: {answer.reason}", operation=name)
            )
        if (broken := outcome.prepared.before.broken) and not aim:
            tally.calls[name].obstacle = f"this precondition was never true: {' '.join(broken.text.split())}"
        if in_earnest and not aim:
            learn(self.lore, outcome)
        if in_earnest and outcome.succeeded:
            self._keep_recipe(outcome, outcome.prepared)

    def _keep_recipe(self, outcome: Outcome, prepared: Prepared) -> None:
        use = Use(
            prepared.role,
            creating=prepared.role.verb == "create"
            or outcome.made is not None
            and prepared.role.makes is not None,
        )
        known = self.lore.recipes.get(use)
        if known and not known.has_history:
            return
        cast = {spot: thing for spot, thing in cast_of(prepared).items() if thing is not outcome.made}
        plan = tuple(step for step in self.history_of(list(cast.values())) if step is not outcome.step)
        recipe = Recipe(plan, {spot: thing.label for spot, thing in cast.items()})
        if known is None or recipe.cost < known.cost:
            self.lore.recipes[use] = recipe

    def _triage(self, outcome: Outcome, aim: Spot) -> None:
        for problem in outcome.problems:
            if problem.weak:
                notice = Notice(kind="warning", message=problem.message, position=problem.position)
                self.run.tally.say(problem.key, replace(notice, operation=outcome.step.operation))
        suspects = []
        for problem, symptoms in causes(outcome.problems):
            if any(problem.key == earlier.problem.key for earlier in self.suspects):
                continue
            if problem.key not in self.run.known or self._is_another_crash(problem, aim):
                suspects.append(Suspect(problem, symptoms, tuple(self.episode.outcomes)))
            else:
                self.run.known.update(symptom.key for symptom in symptoms)
        self.suspects += suspects
        # A wrong shape leaves the state sound, so the plan goes on unless a finding is awaited.
        if any(suspect.problem.check != "response" or self.run.options.max_failures for suspect in suspects):
            raise Stumbled
        prepared = outcome.prepared if outcome.succeeded and outcome.exchange else None
        if prepared and prepared.role.writes and prepared.before.mismatches:
            raise Stumbled

    def _is_another_crash(self, problem: Problem, aim: Spot) -> bool:
        """One operation may crash for two reasons. A crash about a new input is looked into."""
        seen = self.run.crash_inputs[problem.key]
        if problem.check != "server-error" or not aim or aim[:2] in seen or len(seen) >= _CRASHES_TOLD_APART:
            return False
        seen.add(aim[:2])
        return True

    def _follow_up(self) -> None:
        """A read that was made for a check, and whose own answer was wrong, becomes a step."""
        suspects = self.episode.line.suspects
        while suspects:
            key, (operation, request) = suspects.popitem()
            if key not in self.run.known and key not in self.run.followed_up:
                self.run.followed_up.add(key)
                self.do(self._step_for(operation, request))

    def _step_for(self, operation: Operation, request: Request) -> Step:
        inputs = decode(operation, request)
        path = inputs.path
        for stop in self.run.graph.role(operation).stops:
            thing = self.episode.state.at(stop, path, None)
            for index, name in enumerate(stop.parameters) if thing else ():
                part = index if stop.alias is None else stop.alias or -1
                inputs = inputs.put(("path", name), Ref(thing.label if thing else 0, part))
        headers = {name: value for name, value in inputs.header.items() if name != "content-type"}
        return Step(self.label(), operation.name, replace(inputs, header=headers))


def cast_of(prepared: Prepared) -> dict[Spot, Thing]:
    innermost = next(
        (thing for _, thing in reversed(prepared.addressed) if thing and thing.label != prepared.step.label),
        None,
    )
    cast = {reference.spot: thing for reference, _, thing in reversed(prepared.mentioned) if thing}
    return {PATH: innermost, **cast} if innermost else cast


def causes(problems: Sequence[Problem]) -> list[tuple[Problem, tuple[Problem, ...]]]:
    """Groups the problems of one step. A wrong shape stands alone; a logic fault shows in several."""
    strong = [problem for problem in problems if not problem.weak]
    logic = [problem for problem in strong if problem.check != "response"]
    groups = [(problem, ()) for problem in strong if problem.check == "response"]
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
