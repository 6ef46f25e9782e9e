"""What is left of a formula once everything but the free pointers is evaluated in the world."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations

from apophis_cli.formula.analysis import (
    PLACE_ACCESSORS,
    PLACES,
    distinct_count_of,
    free_names,
    own_accessors,
    per_node,
    pointer_of,
)
from apophis_cli.formula.evaluation import access
from apophis_cli.formula.evaluation import comparison as comparing
from apophis_cli.formula.evaluation.compiler import rows_code, truth_code, value_code
from apophis_cli.formula.evaluation.frame import MAX_STEPS, Frame
from apophis_cli.formula.evaluation.world import Unknown, World
from apophis_cli.formula.functions import FUNCTIONS
from apophis_cli.formula.solver.domain import Domain
from apophis_cli.formula.solver.free_input import FreeInput
from apophis_cli.formula.solver.script import TRUE, Script
from apophis_cli.formula.solver.symbolic import (
    UNDECIDED,
    Fixed,
    Form,
    Truth,
    Value,
    Whole,
    fixed,
    settled,
)
from apophis_cli.formula.solver.translator import Translator, listed
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.tree import Node
from apophis_cli.values import ABSENT, Json, Pointer, value_at

MAX_ROWS = 5_000  # unrolled for one question
_LONG = 32  # rows, past which a few may stand for a list
_FEW = 4
_NORMALISERS = ("lower", "upper", "trim")


class Residual(Translator):
    """Translates formulas in which only the `free` request values are unknown."""

    def __init__(
        self, world: World, free: Mapping[Pointer, Domain], names: Mapping[str, Pointer], *, may_sample: bool
    ) -> None:
        """With `may_sample`, a few rows stand for a long list, so an answer is only a guess."""
        super().__init__(Script())
        self._may_sample, self.sampled = may_sample, False
        self.pointers: dict[Pointer, FreeInput] = {}  # those that the formulas reached
        self.pinned: set[Pointer] = set()  # these, and all below them, must stay as they are
        self.constants: list[Json] = []  # the numbers and strings that free pointers may meet
        self._frame = Frame(world)
        self._free = free
        self._names = names
        self._above = {pointer[:length] for pointer in free for length in range(1, len(pointer))}
        self._accessors = {PLACE_ACCESSORS[pointer[0]] for pointer in free}
        self._live_names = {
            name for name, pointer in names.items() if pointer in free or pointer in self._above
        }
        self._rows: dict[str, Value] = {}

    def _is_live(self, node: Node) -> bool:
        """Whether a free pointer may have a say in the node."""
        if (pointer := None if self._rows else pointer_of(node, self._names)) and pointer[-1] != "length":
            return pointer in self._above or any(
                pointer[:end] in self._free for end in range(1, len(pointer) + 1)
            )
        return not self._accessors.isdisjoint(own_accessors(node)) or any(
            self._rows[name].pointers if name in self._rows else name in self._live_names
            for name in free_names(node)
        )

    def truth(self, node: Node) -> Truth:
        return super().truth(node) if self._is_live(node) else settled(truth_code(node)(self._frame))

    def value(self, node: Node) -> Value:
        if self._is_live(node):
            value = super().value(_unfiltered(node))
        else:
            value = fixed(value_code(node)(self._frame))
        if not value.pointers:
            self.constants += (form.value for _, form in value.cases if isinstance(form, Fixed))
        return value

    def leaf(self, node: Node) -> Value:
        match node:
            case tree.Name(name):
                return self._rows[name] if name in self._rows else self._at(self._names[name])
            case tree.Access(accessor, None):
                return self._at((PLACES[accessor],))
            case tree.Access(_, tree.Call(_, url)):
                return self._as_it_is(node, [part for part in url if isinstance(part, Node)])
            case tree.Previous(term):
                value: Value = self._frame.earlier(lambda _: self.value(term))
                return value
            case tree.Comprehension():
                return self._collect(node)
            case tree.Function(name, (text,)) if name in _NORMALISERS:
                return self._normalised(name, self.value(text))
            case tree.Function(_, arguments) | tree.UserFunction(_, arguments):
                return self._as_it_is(node, arguments)
        if counted := distinct_count_of(node):
            return self._as_it_is(node, [counted])
        assert isinstance(node, tree.Member | tree.Index | tree.Each)
        owner = self.value(node.owner)
        return self.under(((guard, self._step(node, form)) for guard, form in owner.cases), _below(owner))

    def _as_it_is(self, node: Node, terms: Sequence[Node]) -> Value:
        """The node's present value, which holds as long as the terms in it stay as they are."""
        for term in terms:
            self.pinned |= self.value(term).pointers
        return fixed(value_code(node)(self._frame))

    def _normalised(self, name: str, text: Value) -> Value:
        """A new string is taken to be in the normal form already, so any other change is preferred."""
        cases = []
        for guard, form in text.cases:
            if isinstance(form, Fixed):
                form = Fixed(FUNCTIONS[name].evaluate(form.value))
            else:
                self.costs.append(self.script.choice(guard, "0.25", "0.0"))
            cases.append((guard, form))
        return text._replace(cases=tuple(cases))

    def _step(self, node: tree.Member | tree.Index | tree.Each, form: Form) -> Value:
        key = self._key(node)
        if not tree.is_projection(node):
            return self._member(form, key)
        items = self.items(form)
        if items is None:
            return fixed(None)
        if not isinstance(node, tree.Each):
            return listed([self._member_of(item, key) for item in items])
        if tree.is_projection(node.owner):
            return listed([inner for item in items for inner in self._present_items(item) or ()])
        return listed(items)

    def _key(self, node: tree.Member | tree.Index | tree.Each) -> Json:
        if isinstance(node, tree.Each):
            return None
        if isinstance(node, tree.Member):
            key = node.name
        else:
            self.pinned |= self.value(node.index).pointers
            key = value_code(node.index)(self._frame)
        return key.lower() if isinstance(key, str) and comparing.is_headers(node.owner) else key

    def _member_of(self, owner: Value, key: Json) -> Value:
        return self.under(((guard, self._member(form, key)) for guard, form in owner.cases), _below(owner))

    def _member(self, form: Form, key: Json) -> Value:
        if isinstance(form, Fixed):
            return fixed(access.item(form.value, key))
        if isinstance(form, Whole) and form.type == "object":
            return self._at((*form.pointer, key), form) if isinstance(key, str) else Value(())
        if key == "length":
            return self.length(form)._replace(
                pointers=frozenset({form.pointer} if isinstance(form, Whole) else ())
            )
        items = self.items(form) or ()
        return items[key] if type(key) is int and -len(items) <= key < len(items) else fixed(None)

    def items(self, form: Form) -> Sequence[Value] | None:
        if isinstance(form, Whole) and isinstance(form.now, list):
            return [self._at((*form.pointer, index), form) for index in range(len(form.now))]
        return super().items(form)

    def _present_items(self, value: Value) -> Sequence[Value] | None:
        return self.items(value.cases[0][1]) if value.cases else None  # the first form is the current one

    def _at(self, pointer: Pointer, owner: Whole | None = None) -> Value:
        whole = owner.now if owner else self._frame.world.this(PLACE_ACCESSORS[pointer[0]])
        if type(whole) is Unknown:
            return Value(())
        now = value_at(whole, pointer[-1:] if owner else pointer[1:])
        if pointer in self._free:
            if pointer not in self.pointers:
                self.pointers[pointer] = FreeInput(self.script, pointer, self._free[pointer], now)
            return self.pointers[pointer].variable.value
        if pointer in self._above:
            form = Whole("array" if isinstance(now, list) else "object", None, pointer, now)
            return Value(((TRUE, form),), frozenset({pointer}))
        return fixed(None if now is ABSENT else now)

    def comparison(self, node: tree.Binary) -> Truth:
        truth = super().comparison(node)
        if truth[:2] != UNDECIDED[:2]:
            return truth
        return self.truth_of(self._as_it_is(node, [node.left, node.right]))

    def quantify(self, node: tree.Quantifier) -> Truth:
        unrolled = self._unrolled(node)
        if unrolled is None:
            return UNDECIDED
        source, rows = unrolled
        truths = [self.truth(node.body) for _ in rows]
        combine = self.every if node.kind == "for" else self.some
        return self.among([(source.cases[0][0], combine(truths))])

    def _collect(self, node: tree.Comprehension) -> Value:
        """The same rows pass the condition as do now, so the values that it looks at are pinned."""
        unrolled = self._unrolled(node)
        if unrolled is None:
            return Value(())
        source, rows = unrolled
        values = []
        for _ in rows:
            if node.condition:
                for term in _terms_of(node.condition):
                    self.pinned |= self.value(term).pointers
                if not truth_code(node.condition)(self._frame):
                    continue
            values.append(self.value(node.body))
        return self.under([(source.cases[0][0], listed(values))], _below(source))

    def _unrolled(self, node: tree.Binder) -> tuple[Value, Iterator[None]] | None:
        """The node's list, and an iterator that binds its variables to each row. None if there is no list."""
        current = rows_code(node.source)(self._frame)
        source = self.value(node.source) if self._is_live(node.source) else fixed(current)
        items = self._present_items(source)
        if items is None or not isinstance(current, list) or len(items) != len(current):
            return None
        chosen: Sequence[int] = range(len(items))
        if isinstance(node, tree.Quantifier) and not source.pointers:
            chosen = self._sample(node, current)
        return source, self._bind(node.names, [(items[index], current[index]) for index in chosen])

    def _bind(self, names: Sequence[str], rows: Sequence[tuple[Value, Json]]) -> Iterator[None]:
        """Each row is its symbolic value and its present one."""
        outer, outer_now = self._rows, self._frame.rows
        for chosen in permutations(rows, len(names)):
            self._frame.spend(MAX_STEPS // MAX_ROWS)
            self._rows = outer | {name: row[0] for name, row in zip(names, chosen, strict=True)}
            self._frame.rows = outer_now | {name: row[1] for name, row in zip(names, chosen, strict=True)}
            yield
        self._rows, self._frame.rows = outer, outer_now

    def _sample(self, node: tree.Quantifier, rows: list[Json]) -> Sequence[int]:
        """Of a long list, the first and last rows and some of those that now decide the quantifier."""
        if not self._may_sample or len(rows) <= _LONG or len(node.names) > 1:
            return range(len(rows))
        if self.measuring and _has_bound(node):  # any row may hold the nearest one
            return range(len(rows))
        self.sampled = True
        outer, body, deciding = self._frame.rows, truth_code(node.body), []
        for index, row in enumerate(rows):
            self._frame.rows = outer | {node.names[0]: row}
            if (not body(self._frame)) == (node.kind == "for"):
                deciding.append(index)
        self._frame.rows = outer
        return sorted({*range(_FEW), *deciding[-_FEW:], *range(len(rows) - _FEW, len(rows))})


@per_node
def _unfiltered(node: Node) -> Node:
    """A count or a sum of the rows that pass a condition, as a sum to which the other rows add 0."""
    match node:
        case tree.Member(tree.Comprehension(condition=Node() as condition) as rows, "length"):
            amount: Node = tree.Constant(1)
        case tree.Function("sum", (tree.Comprehension(condition=Node() as condition) as rows,)):
            amount = rows.body
        case _:
            return node
    body = tree.If(condition, amount, tree.Constant(0))
    return tree.Function("sum", (tree.Comprehension(rows.names, rows.source, body),))


def _terms_of(test: Node) -> Iterator[Node]:
    """The values that a condition is made of."""
    if isinstance(test, tree.Binary | tree.Unary):
        for child in tree.children(test):
            yield from _terms_of(child)
    else:
        yield test


def _has_bound(node: Node) -> bool:
    return any(isinstance(one, tree.Binary) and one.operator in comparing.ORDERS for one in tree.walk(node))


def _below(owner: Value) -> Value:
    """What a member inherits of its owner's pointers. A member of a container has a pointer of its own."""
    return Value(()) if any(isinstance(form, Whole) for _, form in owner.cases) else owner
