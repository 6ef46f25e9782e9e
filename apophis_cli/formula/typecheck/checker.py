"""Checks a formula against the shapes of what it speaks of. Where a shape is not known, anything goes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain, repeat

from apophis_cli.formula.analysis import distinct_count_of, free_names, uses_response
from apophis_cli.formula.evaluation.access import kind_of
from apophis_cli.formula.evaluation.comparison import is_headers
from apophis_cli.formula.functions import FUNCTIONS
from apophis_cli.formula.operators import ARITHMETIC, CONNECTIVES, PREFIXES
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.spelling import duration_hint, subtraction_hint
from apophis_cli.formula.syntax.tree import Node
from apophis_cli.formula.typecheck.rules import (
    arithmetic_complaint,
    arithmetic_kinds,
    comparison_complaint,
    kind_complaint,
    member_complaint,
    omission_complaint,
)
from apophis_cli.formula.typecheck.shape import (
    ANY,
    BOOLEAN,
    INSTANT,
    NUMBER,
    Complaint,
    Environment,
    Resolved,
    Shape,
    of_kind,
)

_IMPOSSIBLE = "`previous` is evaluated before the call, when {} does not exist yet"
_TOO_EARLY = "a precondition is evaluated before the call, when {} does not exist yet"
_URL_KINDS = ("string", "number", "boolean", "array")
# Words that read as names here, such as other languages' constants.
_MISTAKEN_NAMES = {
    **dict.fromkeys(("True", "TRUE"), "Write `true`."),
    **dict.fromkeys(("False", "FALSE"), "Write `false`."),
    **dict.fromkeys(("None", "NULL", "Null", "undefined"), "Write `null`."),
    "$": "A path starts from an accessor, as in `response_body(this).items[0]`.",
    "now": "Write `now()`.",
    "scope": "Write `scope(this)`.",
    **dict.fromkeys(("location", "Location"), "For the header, write `response_headers(this).location`."),
}


@dataclass(frozen=True)
class Remark:
    """A complaint about a stretch of a formula's text."""

    start: int
    end: int
    complaint: Complaint


@dataclass(frozen=True)
class Checked:
    """What the type check made of a formula."""

    remarks: tuple[Remark, ...]
    shapes: Mapping[int, Shape]  # by the id of each node


@dataclass(frozen=True)
class _Place:
    """Where in the formula a node stands."""

    rows: Mapping[str, Resolved]
    in_previous: bool = False
    in_url: bool = False


def check_types(node: Node, environment: Environment, *, precondition: bool = False) -> Checked:
    """`precondition` says that the formula is judged before the call."""
    checker = _Checker(environment, precondition)
    checker.expect(node, _Place({}), "a formula", "boolean")
    return Checked(tuple(checker.remarks), checker.shapes)


class _Checker:
    def __init__(self, environment: Environment, precondition: bool) -> None:
        self.remarks: list[Remark] = []
        self.shapes: dict[int, Shape] = {}
        self._environment = environment
        self._precondition = precondition
        self._shown_absent: set[int] = set()  # members that are compared with null

    def _say(self, node: Node, complaint: Complaint | None, start: int | None = None) -> None:
        if complaint is None:
            return
        if node.definition:
            complaint = replace(complaint, message=f"in `{node.definition}`: {complaint.message}")
            start = None
        self.remarks.append(Remark(node.start if start is None else start, node.end, complaint))

    def expect(self, node: Node, place: _Place, who: str, *kinds: str) -> Shape:
        """The node's shape, with a complaint if it has none of the kinds that `who` takes."""
        shape = self._shape(node, place)
        self._say(node, kind_complaint(shape, who, kinds))
        return shape

    def _shape(self, node: Node, place: _Place) -> Shape:
        shape = self.shapes[id(node)] = self._operation(node, place) or self._term(node, place)
        return shape

    def _operation(self, node: Node, place: _Place) -> Shape | None:
        match node:
            case tree.Binary():
                return self._binary(node, place)
            case tree.Unary(sign, operand):
                return self._unary(sign, operand, place)
            case tree.Function():
                return self._function(node, place)
            case tree.UserFunction(_, arguments):
                for argument in arguments:
                    self._shape(argument, place)
                return ANY
            case tree.If():
                return self._conditional(node, place)
            case tree.Quantifier(kind, _, _, body):
                self.expect(body, self._inside(node, f"`{kind}`", place), f"`{kind}`", "boolean")
                return BOOLEAN
            case tree.Comprehension(_, _, body, condition):
                inside = self._inside(node, "`for`", place)
                if condition:
                    self.expect(condition, inside, "`if`", "boolean")
                return of_kind("array", item=self._shape(body, inside))
            case tree.Eventually(_, body):
                if self._precondition or place.in_previous:
                    message = "`eventually` waits for what a call started, so it cannot stand before the call"
                    self._say(node, Complaint("early-eventually", message, "Move it to x-ensures."))
                self.expect(body, place, "`eventually`", "boolean")
                return BOOLEAN
        return None

    def _conditional(self, node: tree.If, place: _Place) -> Shape:
        self.expect(node.condition, place, "`if`", "boolean")
        then = self._shape(node.then, place)
        otherwise = self._shape(node.otherwise or tree.Constant(True), place)
        if BOOLEAN not in (then, otherwise):
            return _either([then, otherwise])
        self._say(node.then, kind_complaint(then, "`then`", ["boolean"]))
        self._say(node.otherwise or node.then, kind_complaint(otherwise, "`else`", ["boolean"]))
        return BOOLEAN

    def _inside(self, node: tree.Binder, who: str, place: _Place) -> _Place:
        """The place where the node's variables are bound."""
        listed = self.expect(node.source, place, who, "array")
        row = Resolved(listed.item or ANY, after_call=self._needs_response(node.source, place))
        return replace(place, rows={**place.rows, **dict.fromkeys(node.names, row)})

    def _function(self, node: tree.Function, place: _Place) -> Shape:
        function, who = FUNCTIONS[node.name], f"`{node.name}`"
        parameters = chain(function.parameters, repeat(function.parameters[-1]))
        shapes = [
            self.expect(one, place, who, *kinds)
            for one, kinds in zip(node.arguments, parameters, strict=False)
        ]
        subject, allowed = shapes[0], function.parameters[0]
        if function.takes_list:
            subject, allowed = subject.item or ANY, function.items
            self._check_items(node.arguments[0], subject, f"each item of {who}", allowed)
        if function.result is None:
            return _narrowed(subject, allowed)
        if function.result == ("object",):
            for name in node.arguments[1:]:
                self._say(name, omission_complaint(subject, name))
            return subject  # so that a misspelt member of the result still shows
        if function.result == ("array",):
            return of_kind("array", item=of_kind(*function.result_items))
        return of_kind(*function.result)

    def _check_items(self, items: Node, item: Shape, who: str, kinds: tuple[str, ...]) -> None:
        """Those that are written out are checked one by one, as in the mistaken `ascending(rows, "id")`."""
        if isinstance(items, tree.ListOf):
            for one in items.items:
                self._say(one, kind_complaint(self.shapes[id(one)], who, kinds))
        else:
            self._say(items, kind_complaint(item, who, kinds))

    def _needs_response(self, node: Node, place: _Place) -> bool:
        found = (place.rows.get(name) or self._environment.name(name) for name in free_names(node))
        return uses_response(node) or any(name.after_call for name in found)

    def _term(self, node: Node, place: _Place) -> Shape:
        match node:
            case tree.Constant(value):
                return ANY if value is None else of_kind(kind_of(value))
            case tree.Duration():
                return of_kind("duration")
            case tree.Now():
                return INSTANT
            case tree.ListOf(items):
                return of_kind("array", item=_either([self._shape(item, place) for item in items]))
            case tree.Name(name):
                return self._name(node, name, place)
            case tree.Access(accessor, None):
                return self._use(node, self._environment.this(accessor), place, "the response")
            case tree.Access(accessor, tree.Call() as call):
                self._url(call, replace(place, in_url=True))
                return self._use(call, self._environment.other(accessor, call), place, "what the call sends")
            case tree.Previous(term):
                if self._precondition and not _recalls_a_call(term):
                    message = (
                        "`previous` changes nothing in a precondition, which is evaluated before the call"
                    )
                    self._say(node, Complaint("idle-previous", message, severity="warning"))
                return self._shape(term, replace(place, in_previous=True))
        assert isinstance(node, tree.Member | tree.Index | tree.Each)
        return self._step(node, place)

    def _url(self, call: tree.Call, place: _Place) -> None:
        for index, part in enumerate(call.url):
            if isinstance(part, Node):
                kinds = _URL_KINDS if index else ("string",)
                self.expect(part, place, "a URL", *kinds)

    def _name(self, node: Node, name: str, place: _Place) -> Shape:
        if name in place.rows:
            row = place.rows[name]
            if row.after_call and place.in_previous and place.in_url:
                self._say(node, Complaint("impossible-previous", _IMPOSSIBLE.format(f"the list of `{name}`")))
            return row.shape
        found = self._environment.name(name)
        if found.complaint and name in _MISTAKEN_NAMES:
            found = Resolved(complaint=replace(found.complaint, hint=_MISTAKEN_NAMES[name]))
        elif found.complaint and (hint := duration_hint(name)):
            found = Resolved(of_kind("duration"), replace(found.complaint, hint=hint, severity="error"))
        elif found.complaint and (hint := subtraction_hint(name, place.rows)):
            found = Resolved(complaint=replace(found.complaint, hint=hint, severity="error"))
        elif found.complaint and place.rows and "Did you mean" not in (found.complaint.hint or ""):
            hint = f"The variables here: {', '.join(f'`{row}`' for row in place.rows)}."
            found = replace(found, complaint=replace(found.complaint, hint=hint))
        return self._use(node, found, place, f"the response's `{name}`")

    def _use(self, node: Node, found: Resolved, place: _Place, what: str) -> Shape:
        if found.after_call and self._precondition:
            hint = "Move the formula to x-ensures, or read the resource with GET."
            self._say(node, Complaint("response-in-precondition", _TOO_EARLY.format(what), hint))
        elif found.after_call and place.in_previous:
            hint = "Read the resource, as in `previous(response_body(GET /path/{id}))`."
            self._say(node, Complaint("impossible-previous", _IMPOSSIBLE.format(what), hint))
        elif not (place.in_previous and found.complaint and found.complaint.code == "not-sent"):
            self._say(node, found.complaint)  # `previous` makes it plain that an earlier call is meant
        return found.shape

    def _step(self, node: tree.Member | tree.Index | tree.Each, place: _Place) -> Shape:
        owner = self._shape(node.owner, place)
        if tree.is_projection(node.owner):
            owner = owner.item or ANY
        if isinstance(node, tree.Member):
            shape = self._member(node, owner)
        elif isinstance(node, tree.Index):
            self._say(node.owner, kind_complaint(owner, "an index", ["array", "object"]))
            self.expect(node.index, place, "an index", "number", "string")
            shape = owner.item or ANY
        else:
            self._say(node.owner, kind_complaint(owner, "`[*]`", ["array"]))
            shape = owner.item or ANY
        return of_kind("array", item=shape) if tree.is_projection(node) else shape

    def _member(self, node: tree.Member, owner: Shape) -> Shape:
        name = node.name.lower() if is_headers(node.owner) else node.name
        if found := owner.member(name):
            return found
        if distinct_count_of(node) or (name == "length" and owner.kinds & {"array", "string"}):
            return NUMBER
        complaint = member_complaint(owner, name, shown_absent=id(node) in self._shown_absent)
        self._say(node, complaint, start=min(node.owner.end + 1, node.end - 1))
        return ANY

    def _unary(self, sign: str, operand: Node, place: _Place) -> Shape:
        if sign not in PREFIXES:
            return self._shape(operand, place)
        prefix = PREFIXES[sign]
        shape = self.expect(operand, place, f"`{sign}`", *prefix.operand)
        return _narrowed(shape, prefix.operand) if prefix.result is None else of_kind(*prefix.result)

    def _arithmetic(self, node: tree.Binary, place: _Place) -> Shape:
        left, right = self._shape(node.left, place), self._shape(node.right, place)
        kinds = arithmetic_kinds(node.operator, left, right)
        if not kinds:
            self._say(*arithmetic_complaint(node, left, right))
        is_moved = kinds == {"string"} and {"duration"} in (left.kinds, right.kinds)
        return INSTANT if is_moved else of_kind(*kinds)

    def _binary(self, node: tree.Binary, place: _Place) -> Shape:
        sign, sides = node.operator, (node.left, node.right)
        if sign in CONNECTIVES:
            for side in sides:
                self.expect(side, place, f"`{sign}`", "boolean")
            return BOOLEAN
        if sign in ARITHMETIC:
            return self._arithmetic(node, place)
        if sign == "==" and tree.Constant(None) in sides:
            self._shown_absent.update(map(id, sides))
        left, right = (self._shape(side, place) for side in sides)
        if blamed := comparison_complaint(node, left, right):
            self._say(*blamed)
        return BOOLEAN


def _recalls_a_call(node: Node) -> bool:
    """Whether it speaks of an earlier write, which `previous` tells apart from the call under test."""
    return any(isinstance(part, tree.Call) and part.method != "GET" for part in tree.walk(node))


def _narrowed(shape: Shape, allowed: tuple[str, ...]) -> Shape:
    """The result of an operation that gives what it takes."""
    return of_kind(*(shape.kinds.intersection(allowed) or allowed))


def _either(shapes: list[Shape]) -> Shape:
    known = shapes and all(shape.kinds for shape in shapes)
    return of_kind(*(kind for shape in shapes for kind in shape.kinds)) if known else ANY
