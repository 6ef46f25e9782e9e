"""The `property` mode: one operation, with examples, edges, broken rules and random values."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, zip_longest
from typing import Literal

from apophis_cli.check.effect import Observe
from apophis_cli.engine.build.actions import PATH, Action, Bindings
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.sender import bindings_of
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.generate.requests.cases import Case
from apophis_cli.generate.requests.header_variants import header_variants
from apophis_cli.values import ABSENT, Pointer
from apophis_cli.wire.inputs import Inputs

_BATCH = 12
_CHEAPER = 3  # invalid cases for the price of a valid one
_MERGED = 4
_BOUNDARIES_PER_CASE = 3  # boundaries may go on past the number of cases, up to this many times it


@dataclass(frozen=True)
class _Case:
    inputs: Inputs
    aim: Pointer = ()
    sort: Literal["given", "edge", "invalid", "random"] = "given"


class InputCases:
    """The cases of one action, sent a batch to a plan."""

    def __init__(self, action: Action, wanted: int) -> None:
        self.action, self._wanted = action, wanted
        self.sent = self._batches = 0
        self.done = False
        self._cases: Iterator[_Case] | None = None

    def batch(self, builder: PlanBuilder) -> None:
        with builder.executor.observing(Observe.NAMED):
            self._send_batch(builder)

    def _send_batch(self, builder: PlanBuilder) -> None:
        # An update has to meet members that it could wrongly clear.
        builder.fill_optional = self.action.op.verb == "update" or self._batches % 2 == 1
        self._batches += 1
        if self._cases is None:
            self.done = True  # until the cases are there, since making them may fail
            self._cases, self.done = self._all(builder), False
        bindings: Bindings | None = None
        room = _BATCH * _CHEAPER
        while room > 0:
            case = next(self._cases, None)
            if case is None:
                self.done = True
                return
            self.sent += 1
            room -= 1 if case.sort == "invalid" else _CHEAPER
            bindings = self._send(builder, case, bindings)

    def _all(self, builder: PlanBuilder) -> Iterator[_Case]:
        action, run = self.action, builder.run
        cases, op = run.cases(action.op), action.op
        base = builder.factory.base(action, full=op.operation.method == "PUT" and not action.creating)
        base = builder.state_inputs.with_spare_capacity(op, base) if action.creating else base
        variants = [
            _Case(base.put(pointer, value), pointer, "edge")
            for pointer, value in header_variants(op.operation)
        ]
        given = [
            *(_Case(inputs) for inputs in cases.examples()),
            _Case(builder.factory.base(action, full=True)),
            *variants,
        ]
        found = list(islice(cases.edges(base), _BOUNDARIES_PER_CASE * self._wanted))
        merged = _all_at_once(found, lambda: builder.factory.with_fresh_keys(action, base), action)
        edges = [_Case(case.inputs, case.aim, "edge") for case in found]
        broken = (_Case(case.inputs, case.aim, "invalid") for case in cases.violations(base))
        broken = (each for case in broken for each in (case, *_behind_a_valid_item(case, base)))
        kinds, most = run.options.inputs, _BOUNDARIES_PER_CASE * self._wanted
        suits = partial(self._suits, supplied=run.overrides.supplied)
        headers, others = _first_of_each_header(list(filter(suits, edges)))
        given += [*headers, *map(_Case, merged)]
        valid = chain(given, others) if kinds != "invalid" else iter(())
        invalid = filter(suits, broken) if kinds != "valid" else iter(())
        # A refusal costs few requests, so several broken rules go with each valid case.
        mixed = (case for group in zip_longest(valid, *[invalid] * _CHEAPER) for case in group if case)
        random = self._random(cases.draw, cases.finite, variants) if kinds != "invalid" else ()
        return chain(islice(mixed, len(given) + most), random)

    def _suits(self, case: _Case, supplied: frozenset[Pointer]) -> bool:
        op = self.action.op
        if case.aim[:2] in supplied:
            return case.aim[0] == "header" and case.inputs.at(case.aim[:2]) is ABSENT
        own = op.names_its_key and self.action.creating and case.aim[1:2] == op.levels[-1].parameters[-1:]
        renames = case.aim == op.own_key and not self.action.creating
        return not renames and (case.aim[:1] != PATH or own or not op.writes)

    def _random(
        self, draw: Callable[[], Inputs], finite: int | None, variants: list[_Case]
    ) -> Iterator[_Case]:
        operation = self.action.op.operation
        varies = operation.body or any(parameter.place != "path" for parameter in operation.parameters)
        # At least a quarter, so that values also meet each other where there are many boundaries.
        left = max(self._wanted - self.sent, self._wanted // 4) if varies else 1
        for index in range(min(left, finite or left)):
            inputs = draw()
            for variant in variants[index % 3 :: 3][index % 2 :: 2] if index % 2 else ():
                inputs = inputs.put(variant.aim, variant.inputs.at(variant.aim))
            yield _Case(inputs, (), "random")

    def _send(self, builder: PlanBuilder, case: _Case, bindings: Bindings | None) -> Bindings | None:
        """Gives the cast, if the next case can use it too."""
        action, op = self.action, self.action.op
        reused = bindings is not None and all(resource.alive for resource in bindings.values())
        bindings = bindings if reused and bindings is not None else self._set_up(builder)
        if op.verb == "update" and not action.creating and case.sort in ("given", "edge"):
            self._refill(builder, bindings)
        draft = self._draft(builder, case, bindings)
        if draft and reused and draft.before.broken and action.positions:
            bindings = self._set_up(builder)
            draft = self._draft(builder, case, bindings)
        outcome = builder.sender.send(draft, case.aim) if draft else None
        if outcome is None or outcome.exchange is None:
            return bindings
        if outcome.made and len(builder.state.alive(outcome.made.kind)) > 1:
            builder.executor.tracker.discard(outcome.made)  # or every later step would look at it again
        blocked = outcome.exchange.status == 409 and case.sort != "invalid"
        return None if blocked or (outcome.succeeded and op.verb in ("act", "delete")) else bindings

    def _set_up(self, builder: PlanBuilder) -> Bindings:
        action = self.action
        if action.positions:  # or every later step would look at the earlier casts again
            builder.executor.tracker.remove_all()
        draft = builder.draft_valid(action) if action.positions else None
        bindings = bindings_of(draft) if draft else {}
        if action.op.lists and not builder.state.alive(
            action.op.lists
        ):  # something for a filter to leave out
            filters = any(parameter.place == "query" for parameter in action.op.operation.parameters)
            for tune in (None, *[builder.factory.drawn] * 3 * filters):
                builder.make(action.op.lists, list(bindings.values()), tune=tune)
        return bindings

    def _refill(self, builder: PlanBuilder, bindings: Bindings) -> None:
        """So that clearing a member, or leaving it out, has something to act on."""
        resource, full = bindings.get(PATH), builder.factory.base(self.action, full=True)
        wanted = [
            str(pointer[-1])
            for pointer, value in full.leaves()
            if pointer[0] == "body" and len(pointer) == 2 and value
        ]
        if resource and any(name in resource.members and not resource.members[name] for name in wanted):
            draft = builder.draft(self.action, full, bindings)
            if draft and draft.before.truth is not False:
                builder.sender.send(draft)

    def _draft(self, builder: PlanBuilder, case: _Case, bindings: Bindings) -> Prepared | None:
        action = self.action
        inputs = (
            builder.factory.with_known_fixes(action, case.inputs) if case.sort == "random" else case.inputs
        )
        inputs = (
            builder.factory.with_fresh_keys(action, inputs, case.aim)
            if case.sort in ("edge", "invalid")
            else inputs
        )
        return builder.draft(action, inputs, bindings, keep=case.aim)


def _behind_a_valid_item(case: _Case, base: Inputs) -> Iterator[_Case]:
    """A server may check only the first item of a list."""
    if case.aim[0] == "body" and 0 in case.aim:
        cut = case.aim.index(0)
        whole, rest = case.aim[:cut], case.aim[cut + 1 :]
        valid, broken = base.at((*whole, 0)), case.inputs.at((*whole, 0))
        if ABSENT not in (valid, broken):
            yield _Case(case.inputs.put(whole, [valid, broken]), (*whole, 1, *rest), "invalid")


def _first_of_each_header(edges: list[_Case]) -> tuple[list[_Case], list[_Case]]:
    """Those, and the other edges. Headers are read by code that operations share, so they tell early."""
    first = {case.aim: case for case in reversed(edges) if case.aim[0] == "header"}
    return list(first.values())[::-1], [case for case in edges if first.get(case.aim) is not case]


def _all_at_once(edges: list[Case], base: Callable[[], Inputs], action: Action) -> Iterator[Inputs]:
    """The first edge of every member of the body in one request, then the second of each, and so on."""
    queues: dict[Pointer, list[Case]] = {}
    for case in edges:
        if case.aim[0] == "body" and len(case.aim) > 1 and case.aim != action.op.own_key:
            queues.setdefault(case.aim[:2], []).append(case)
    for cases in islice(zip_longest(*queues.values()), _MERGED if len(queues) > 1 else 0):
        inputs = base()
        for case in filter(None, cases):
            inputs = inputs.put(case.aim[:2], case.inputs.at(case.aim[:2]))
        yield inputs
