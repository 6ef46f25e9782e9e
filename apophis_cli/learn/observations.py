"""Calls with the server's state around them, kept so that any formula can be judged on them later."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from apophis_cli.check.derived.edge import refusal_text
from apophis_cli.check.effect import Effect
from apophis_cli.check.verdict import reason_of
from apophis_cli.check.world import CallWorld
from apophis_cli.engine.execute.prepare import Prepared
from apophis_cli.errors import FormulaError
from apophis_cli.formula.evaluation.evaluate import evaluate
from apophis_cli.formula.evaluation.world import Unknown, World
from apophis_cli.formula.syntax.parser import parse
from apophis_cli.formula.syntax.tree import Accessor, Comprehension, Node
from apophis_cli.learn.views import ROW, View, Views, ViewSet
from apophis_cli.model.graph.nodes import Graph, OperationModel
from apophis_cli.values import ABSENT, Json
from apophis_cli.wire.messages import Response

LEARNED_FILE = "learned-contracts.yaml"  # the name under which candidates are applied while they are tried
NOT_ABOUT_THE_CALL = frozenset({401, 407, 408, 429})

_MOST_CALLS, _MOST_SET_UP_CALLS = 600, 40  # of one operation in one round
_MOST_ROWS = 200  # a longer list is too costly to read around every call
_MOST_ITEMS = 10


@dataclass(frozen=True, eq=False)
class Observation:
    """One valid call. Its worlds hold the reads from before and after it."""

    after: CallWorld
    response: Response
    is_accepted: bool
    reason: str = ""  # for a refusal: the texts of the answer, and the names that they stand under
    quote: str = ""  # the same for people

    @property
    def before(self) -> CallWorld:
        return self.after.earlier or self.after

    @cached_property
    def identity(self) -> int:
        """Equal for repeats of one request in one state, which are no further evidence."""
        assert self.after.call
        request, reads = self.after.call.request, self.before.reads.seen.values()
        return hash((request.target, request.body, *(read.response.body for read in reads if read.response)))


def refusal(world: CallWorld, response: Response, mask: Callable[[str], str] = str) -> Observation:
    quote = reason_of(response) if response.body.strip(b"{} ") else ""
    return Observation(world, response, False, refusal_text(response), mask(quote))


@dataclass(frozen=True)
class _RowWorld:
    """A world in which the variable of a quantifier has a value."""

    outer: World
    row: Json

    def this(self, accessor: Accessor) -> Json:
        return self.outer.this(accessor)

    def other(self, accessor: Accessor, method: str, target: str | None) -> Json:
        return self.outer.other(accessor, method, target)

    def name(self, name: str) -> Json:
        return self.row if name == ROW else self.outer.name(name)

    def before(self) -> World:
        return _RowWorld(self.outer.before(), self.row)


@dataclass(frozen=True, eq=False)
class Sample:
    """An observation, or one row of a list in it."""

    observation: Observation
    row: Json = ABSENT

    def value(self, view: View, *, after: bool = False) -> Json:
        """The view's value, or an Unknown."""
        after = after or view.role == "response"
        world = self.observation.after if after else self.observation.before
        return _value(view.after if after else view.text, world, self.row)


def samples_of(views: ViewSet, observation: Observation) -> Iterator[Sample]:
    if views.rows is None:
        yield Sample(observation)
        return
    for row in _rows(views.rows, observation.before):
        yield Sample(observation, row)


@dataclass
class Evidence:
    """All that has been observed of an API."""

    graph: Graph
    views: Views
    calls: dict[str, list[Observation]] = field(default_factory=lambda: defaultdict(list))  # by operation
    # Of every answer, also to invalid calls: how many there were by status, and how many had each header.
    statuses: Counter[int] = field(default_factory=Counter)
    headers: Counter[str] = field(default_factory=Counter)

    def count_answer(self, response: Response) -> None:
        if response.status < 500:
            self.statuses[response.status] += 1
            self.headers.update(response.headers.keys())


def is_worth_observing(op: OperationModel) -> bool:
    """Derived checks say all that there is to say about plain reads and lists."""
    return op.writes or op.verb == "view"


class Recorder:
    """A StepListener that reads each step's views around it, and adds the call to the evidence."""

    needs_every_read = False

    def __init__(self, evidence: Evidence, *, keeps_views: bool = False) -> None:
        """`keeps_views` is for a narrow run, which learns fewer references than an earlier one has."""
        self._evidence, self._keeps_views = evidence, keeps_views
        self._counts: Counter[tuple[str, bool]] = Counter()
        self._pending: dict[int, list[ViewSet]] = {}  # by the id of a step on its way
        self._too_long: set[str] = set()
        self._view_sets: dict[object, list[ViewSet]] = {}

    def before(self, prepared: Prepared) -> None:
        self._pending.pop(id(prepared), None)
        if not self._is_wanted(prepared):
            return
        self._counts[prepared.op.name, prepared.step.set_up] += 1
        view_sets = self._pending[id(prepared)] = self._views_of(prepared)
        world = prepared.before.world
        for views in view_sets:
            for row in _rows(views.rows, world) if views.rows else [ABSENT]:
                for view in views.views:
                    self._read(view, view.text, world, row)

    def after(self, prepared: Prepared, effect: Effect) -> None:
        response = effect.response
        self._evidence.count_answer(response)
        view_sets = self._pending.pop(id(prepared), None)
        if view_sets is None or not (effect.succeeded or _is_refused_by_a_rule(prepared, response)):
            return
        world = prepared.before.world.after(response, prepared.client.reads(prepared.reader))
        if effect.succeeded:
            self._read_after(view_sets, world)
            call = Observation(world, response, True)
        else:
            call = refusal(world, response, prepared.client.run.gateway.client.masker.text)
        self._evidence.calls[prepared.op.name].append(call)

    def _is_wanted(self, prepared: Prepared) -> bool:
        op, before = prepared.op, prepared.before
        if not is_worth_observing(op) or op.name not in prepared.client.run.tested:
            return False
        if before.mismatches or before.implied or prepared.crosses_tenant or prepared.under_wrong_parent:
            return False
        most = _MOST_SET_UP_CALLS if prepared.step.set_up else _MOST_CALLS
        return self._counts[op.name, prepared.step.set_up] < most

    def _views_of(self, prepared: Prepared) -> list[ViewSet]:
        """The run's own graph is used, since it learns which values are references."""
        run, op = prepared.client.run, prepared.op
        evidence = self._evidence
        key = (op.name, tuple(one.references for one in run.graph.operations.values()))
        if key not in self._view_sets:
            if not self._keeps_views:
                evidence.graph, evidence.views = run.graph, Views(run.graph, frozenset(run.selection.usable))
            self._view_sets[key] = evidence.views.of_operation(evidence.graph.operations[op.name])
        return self._view_sets[key]

    def _read_after(self, view_sets: list[ViewSet], world: CallWorld) -> None:
        for views in view_sets:
            for row in _rows(views.rows, world.before()) if views.rows else [ABSENT]:
                for view in views.views:
                    if view.role != "siblings":
                        self._read(view, view.after, world, row)

    def _read(self, view: View, text: str, world: World, row: Json) -> None:
        if view.is_state and text not in self._too_long:
            value = _value(text, world, row)
            is_long = isinstance(value, list) and len(value) > _MOST_ROWS
            if is_long or (isinstance(value, Unknown) and "rows" in value.reason):
                self._too_long.add(text)


def _is_refused_by_a_rule(prepared: Prepared, response: Response) -> bool:
    """Whether nothing that the document already says, or that the run did on purpose, explains it."""
    if not 400 <= response.status < 500 or response.status in NOT_ABOUT_THE_CALL or prepared.before.doubt:
        return False
    if any(resource.has_lost_a_holder for resource in prepared.named_resources):
        return False  # it may be gone
    false = (clause for clause, judgement in prepared.before.judged if judgement.truth is False)
    return all(clause.position.file == LEARNED_FILE for clause in false)


def _rows(view: View, world: World) -> list[Json]:
    rows = _value(view.text, world, ABSENT)
    return rows[:_MOST_ITEMS] if isinstance(rows, list) else []


def _value(text: str, world: World, row: Json) -> Json:
    node = _term(text)
    if node is None:
        return Unknown("the language cannot name it")
    return evaluate(node, world if row is ABSENT else _RowWorld(world, row))


@lru_cache(maxsize=4096)
def _term(text: str) -> Node | None:
    try:
        comprehension = parse(f"[{text} for {ROW} in []]")
    except FormulaError:
        return None
    assert isinstance(comprehension, Comprehension)
    return comprehension.body
