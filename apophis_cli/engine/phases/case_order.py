"""Which input cases an action gets, and in what order. Each answer decides what is still worth sending."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Literal

from apophis_cli.check.derived.edge import refusal_text, refused_edge
from apophis_cli.engine.build.builder import PlanBuilder
from apophis_cli.engine.build.operation_uses import PATH, Action
from apophis_cli.engine.execute.executor import Outcome
from apophis_cli.generate.requests.boundaries import NUL_LABEL
from apophis_cli.generate.requests.header_variants import header_variants
from apophis_cli.generate.requests.packing import next_pack, overlap, packed
from apophis_cli.generate.requests.parts import is_valid_in, parts_of
from apophis_cli.generate.requests.pointers import context_at
from apophis_cli.generate.requests.targets import Case, in_turn
from apophis_cli.generate.requests.violations import WRONG_TYPE_LABEL
from apophis_cli.heuristics.value_names import names_input
from apophis_cli.model.graph.nodes import EVERY
from apophis_cli.spec.schemas.keywords import is_convertible, type_of
from apophis_cli.values import ABSENT, Pointer
from apophis_cli.wire.inputs import Inputs

_BODY: Pointer = ("body",)
_VIOLATIONS_PER_VALID_CASE = 3  # a refusal costs few requests
# The most valid writes and the most violations, beside the examples and the random cases.
_LIMITS = {"quick": (16, 30), "standard": (80, 200), "thorough": (1000, 2000)}
_COST_OF_A_REFUSAL = 0.5  # of an accepted write
_MOST_EDGES_PER_CASE = 4
_CASES_PER_RANDOM_ONE = 10  # at least
_REFUSALS_OF_AN_UNUSABLE_INPUT = 3  # with no value of it accepted
_MOST_LENIENT_ANSWERS = 2  # to one sort of violation
_MOST_SUSPECTS = 6


@dataclass(eq=False)
class InputCase:
    """One request to send. The sender fills in `outcome`."""

    inputs: Inputs
    sort: Literal["given", "edge", "pack", "invalid", "random"] = "given"
    aim: Pointer = ()  # the one input that it is about
    clears: bool = False  # whether it empties or omits members, which shows only where they have values
    outcome: Outcome | None = None

    @property
    def status(self) -> int | None:
        """None where it was not sent, or got no answer."""
        return self.outcome.response.status if self.outcome and self.outcome.response else None

    @property
    def is_accepted(self) -> bool:
        return self.outcome is not None and self.outcome.succeeded

    @property
    def is_refused(self) -> bool:
        """Whether it was sent and failed, by a crash too."""
        return self.outcome is not None and self.outcome.exchange is not None and not self.outcome.succeeded


class CaseOrder:
    """Iterate once, and send each case before asking for the next."""

    def __init__(self, action: Action, wanted: int, builder: PlanBuilder) -> None:
        self.suspects: deque[Case] = deque()  # documented edges that were refused as malformed
        self._action, self._op, self._wanted = action, action.op, wanted
        self._run, self._factory, self._state_inputs = builder.run, builder.factory, builder.state_inputs
        self._cases = builder.run.cases(action.op)
        self._most_writes, self._most_violations = _LIMITS[builder.run.options.depth]
        self._sent = 0
        self._accepted: set[Pointer] = set()
        self._refusals: Counter[Pointer] = Counter()
        self._crashes_on_nul = False
        self._suspected: set[tuple[Pointer, str]] = set()

    def __iter__(self) -> Iterator[InputCase]:
        for case in self._all():
            self._sent += 1
            yield case

    def _all(self) -> Iterator[InputCase]:
        wanted = self._run.options.inputs
        # A PUT replaces the whole resource, so a body without the optional members is itself an edge.
        base = self._base(full=self._op.operation.method == "PUT" and not self._action.creating)
        if wanted == "invalid":
            yield from self._violations(base)
            return
        first = InputCase(base, clears=True)
        yield first
        if first.is_refused and (smallest := self._base(full=False)).body != base.body:
            second = InputCase(smallest)
            yield second
            base = smallest if second.is_accepted else base
        self._accepted.update(pointer for pointer, _ in base.leaves())
        violations = self._violations(base) if wanted == "all" else iter(())
        yield from in_turn([self._valid(base), *[violations] * _VIOLATIONS_PER_VALID_CASE])
        yield from self._random(base)

    def _base(self, *, full: bool) -> Inputs:
        base = self._factory.base(self._action, full=full)
        return self._state_inputs.with_spare_capacity(self._op, base) if self._action.creating else base

    def _valid(self, base: Inputs) -> Iterator[InputCase]:
        edges = list(
            islice(filter(self._suits, self._cases.edges(base)), _MOST_EDGES_PER_CASE * self._wanted)
        )
        packable = [edge for edge in edges if self._is_packable(edge, base)]
        alone = [edge for edge in edges if not self._is_packable(edge, base)]
        # Headers are read by code that operations share, so one edge of each tells early.
        early = list({edge.aim: edge for edge in reversed(alone) if edge.aim[0] == "header"}.values())
        for edge in reversed(early):
            yield from self._alone(edge)
        singles = (case for edge in alone if edge not in early for case in self._alone(edge))
        widest = self._packs(base, packable)
        yield from islice(widest, 1)
        yield from self._documented(base)
        spent = 0.0
        for case in in_turn([widest, singles]):
            yield case
            spent += 1 if case.is_accepted else _COST_OF_A_REFUSAL
            if self._op.writes and spent >= self._most_writes:  # reads are cheap, and get all their edges
                return

    def _documented(self, base: Inputs) -> Iterator[InputCase]:
        """The examples, the fullest request, and the values on which the contracts turn."""
        yield from map(InputCase, self._cases.examples())
        fullest = self._factory.base(self._action, full=True)
        if dict(fullest.leaves()).keys() != dict(base.leaves()).keys():
            yield InputCase(fullest)
        for pointer, value in header_variants(self._op.operation):
            yield InputCase(base.put(pointer, value), "edge", pointer)
        for case in self._cases.contract_sizes(base, self._run.api.invariants):
            yield InputCase(case.inputs, "edge", case.aim)

    def _packs(self, base: Inputs, waiting: list[Case]) -> Iterator[InputCase]:
        while pack := next_pack(waiting):
            doubtful = [edge for edge in pack if self._refusals[edge.aim] and edge.aim not in self._accepted]
            yield from self._pack(base, [edge for edge in pack if edge not in doubtful])
            for edge in doubtful:
                yield from self._alone(edge)

    def _pack(self, base: Inputs, pack: list[Case]) -> Iterator[InputCase]:
        """Several edges at once. If that fails they are split, so that one does not hide the others."""
        if len(pack) <= 1:
            yield from chain.from_iterable(map(self._alone, pack))
            return
        inputs = packed(self._factory.with_fresh_keys(self._action, base), pack)
        case = InputCase(inputs, "pack", _BODY, clears=any(map(_clears, pack)))
        if is_valid_in(parts_of(self._op.operation, base.media_type)[-1], inputs):
            yield case
        if case.is_accepted:
            self._accepted.update(edge.aim for edge in pack if not _clears(edge))
            return
        for part in _split(pack, case.outcome):
            yield from self._pack(base, part)

    def _alone(self, edge: Case) -> Iterator[InputCase]:
        if self._is_unusable(edge.aim) or (edge.label == NUL_LABEL and self._crashes_on_nul):
            return
        names_nothing = self._holds_reference(edge.aim, suspects=False) and not _clears(edge)
        if names_nothing and self._refusals[edge.aim] >= _REFUSALS_OF_AN_UNUSABLE_INPUT:
            return
        case = InputCase(edge.inputs, "edge", edge.aim, _clears(edge))
        yield case
        if case.is_accepted and not _clears(edge):
            self._accepted.add(edge.aim)
        if case.is_refused and self._op.writes and not _clears(edge):
            self._refusals[edge.aim] += 1
        if edge.label == NUL_LABEL and (case.status or 0) >= 500:
            self._crashes_on_nul = True
        self._suspect(edge, case.outcome)

    def _suspect(self, edge: Case, outcome: Outcome | None) -> None:
        """Notes a refusal that the `refusal` check should look into. Of doubtful ones, only the first."""
        if not (outcome and outcome.response and outcome.truth) or len(self._suspected) >= _MOST_SUSPECTS:
            return
        refused = refused_edge(self._op.operation, edge.inputs, edge.aim, outcome.response)
        if refused and refused.neighbour is not None:
            edge = replace(edge, ordinary=refused.neighbour)
        if refused and edge.ordinary is not ABSENT:
            key = (edge.aim, refused.name) if refused.is_certain else ((), "")
            if key not in self._suspected and self._run.checks("refusal", self._op.name):
                self._suspected.add(key)
                self.suspects.append(edge)

    def _violations(self, base: Inputs) -> Iterator[InputCase]:
        broken = filter(self._suits, self._cases.violations(base))
        lenient: Counter[tuple[str, str]] = Counter()
        for violation in islice(broken, self._most_violations):
            sort = (violation.label, type_of(violation.ordinary))
            if lenient[sort] >= _MOST_LENIENT_ANSWERS and _is_coercible(violation):
                continue
            for case in (
                InputCase(violation.inputs, "invalid", violation.aim),
                *_second_item(violation, base),
            ):
                yield case
                if case.is_accepted:
                    lenient[sort] += 1

    def _random(self, base: Inputs) -> Iterator[InputCase]:
        """Up to the wanted number of cases, and always some, so that values also meet each other."""
        operation = self._op.operation
        if not (operation.body or any(parameter.place != "path" for parameter in operation.parameters)):
            return
        count = max(self._wanted - self._sent, self._wanted // _CASES_PER_RANDOM_ONE)
        variants = header_variants(operation)
        seen: set[str] = set()
        for index in range(min(count, self._cases.finite or count)):
            inputs = self._cases.draw()
            for pointer in filter(self._is_unusable, self._refusals):
                inputs = inputs.put(pointer, base.at(pointer))
            if variants and index % 2:
                inputs = inputs.put(*variants[index // 2 % len(variants)])
            if (own := self._own_values(inputs)) not in seen:
                seen.add(own)
                yield InputCase(inputs, "random")

    def _own_values(self, inputs: Inputs) -> str:
        """What is left to tell two requests apart once the plan's resources are put in."""
        values = [
            (pointer, "" if value and self._holds_reference(pointer, suspects=False) else value)
            for pointer, value in inputs.leaves()
            if pointer[:1] != PATH or (self._action.creating and self._op.names_its_key)
        ]
        return repr((values, inputs.media_type, inputs.body == {}))

    def _suits(self, case: Case) -> bool:
        """Whether the case can be sent without losing track of a resource, or touching somebody else's."""
        op, aim = self._op, case.aim
        if aim[:2] in self._run.overrides.supplied:
            return aim[0] == "header" and case.inputs.at(aim[:2]) is ABSENT
        if not op.writes:
            return True
        is_key = aim == op.own_key or aim[:1] == PATH
        if is_key and case.label == NUL_LABEL:  # the resource could not be addressed to delete it
            return False
        if _is_coercible(case) and (
            is_key or self._holds_reference(aim)
        ):  # a lenient server reads `true` as row 1
            return False
        if aim[:1] == PATH:
            return op.names_its_key and self._action.creating and aim[1:2] == op.levels[-1].parameters[-1:]
        return self._action.creating or aim != op.own_key

    def _is_packable(self, edge: Case, base: Inputs) -> bool:
        """Whether it changes one member of a write's body, to a value that is likely to be accepted."""
        if not self._op.writes or edge.aim[0] != "body" or len(edge.aim) < 2 or edge.label == NUL_LABEL:
            return False
        if edge.aim == self._op.own_key or self._holds_reference(edge.aim, suspects=False):
            return False
        return packed(base, [edge]) == edge.inputs

    def _holds_reference(self, aim: Pointer, *, suspects: bool = True) -> bool:
        general = tuple(EVERY if isinstance(step, int) else step for step in aim)
        references = self._op.possible_references if suspects else self._op.references
        return any(overlap(general, reference.pointer) for reference in references)

    def _is_unusable(self, aim: Pointer) -> bool:
        """Whether the server seems to refuse this input whatever its value."""
        if aim in self._accepted or self._holds_reference(aim, suspects=False):
            return False
        return self._refusals[aim] >= _REFUSALS_OF_AN_UNUSABLE_INPUT


def _clears(edge: Case) -> bool:
    value = edge.inputs.at(edge.aim)
    return value is ABSENT or not value


def _is_coercible(case: Case) -> bool:
    """Whether it sends a wrong type that lenient servers convert."""
    return case.label.startswith(WRONG_TYPE_LABEL) and is_convertible(case.inputs.at(case.aim))


def _split(pack: list[Case], outcome: Outcome | None) -> list[list[Case]]:
    """Each edge that the refusal names on its own, and the rest together. Failing that, two halves."""
    said = refusal_text(outcome.response) if outcome and outcome.response else ""
    named = [edge for edge in pack if names_input(said, context_at(edge.aim).name)]
    if named:
        return [[edge for edge in pack if edge not in named], *([edge] for edge in named)]
    return [pack[: len(pack) // 2], pack[len(pack) // 2 :]]


def _second_item(violation: Case, base: Inputs) -> Iterator[InputCase]:
    """The broken item of a list behind a valid one, since a server may check only the first."""
    if violation.aim[0] == "body" and 0 in violation.aim and not _is_coercible(violation):
        cut = violation.aim.index(0)
        whole, rest = violation.aim[:cut], violation.aim[cut + 1 :]
        valid, broken = base.at((*whole, 0)), violation.inputs.at((*whole, 0))
        if ABSENT not in (valid, broken):
            yield InputCase(violation.inputs.put(whole, [valid, broken]), "invalid", (*whole, 1, *rest))
