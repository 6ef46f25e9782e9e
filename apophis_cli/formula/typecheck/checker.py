"""Checks a formula against the shapes of what it speaks of. Where a shape is not known, anything goes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from apophis_cli.formula.analysis import ARITHMETIC, CONNECTIVES, free_names, uses_response
from apophis_cli.formula.evaluation.comparison import is_headers
from apophis_cli.formula.evaluation.operators import type_name
from apophis_cli.formula.syntax import tree
from apophis_cli.formula.syntax.spelling import subtraction_hint
from apophis_cli.formula.syntax.tree import Node
from apophis_cli.formula.typecheck.rules import comparison_complaint, kind_complaint, member_complaint
from apophis_cli.formula.typecheck.shape import (
    ANY,
    BOOLEAN,
    NUMBER,
    STRING,
    Complaint,
    Environment,
    ResolvedCall,
    Shape,
    of_kind,
)

_IMPOSSIBLE = "`previous` is evaluated before the call, when {} does not exist yet"
_TOO_EARLY = "a precondition is evaluated before the call, when {} does not exist yet"


@dataclass(frozen=True)
class Remark:
    start: int
    end: int
    complaint: Complaint


@dataclass(frozen=True)
class Checked:
    remarks: tuple[Remark, ...]
    shapes: Mapping[int, Shape]  # by the id of each node


@dataclass(frozen=True)
class _Place:
    """Where in the formula a node stands."""

    rows: Mapping[str, ResolvedCall]
    in_previous: bool = False
    in_url: bool = False


def check_types(node: Node, surroundings: Environment, *, precondition: bool = False) -> Checked:
    checker = _Checker(surroundings, precondition)
    checker.expect(node, _Place({}), "a formula", "boolean")
    return Checked(tuple(checker.remarks), checker.shapes)


class _Checker:
    def __init__(self, surroundings: Environment, precondition: bool) -> None:
        self.remarks: list[Remark] = []
        self.shapes: dict[int, Shape] = {}
        self._around = surroundings
        self._precondition = precondition
        self._shown_absent: set[int] = set()  # members that are compared with null

    def _say(self, node: Node, complaint: Complaint | None, start: int | None = None) -> None:
        if complaint:
            self.remarks.append(Remark(node.start if start is None else start, node.end, complaint))

    def expect(self, node: Node, place: _Place, who: str, *kinds: str) -> Shape:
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
            case tree.If(condition, then, otherwise):
                self.expect(condition, place, "`if`", "boolean")
                branches = [self._shape(part, place) for part in (then, otherwise or tree.Constant(True))]
                if BOOLEAN in branches:
                    self._say(then, kind_complaint(branches[0], "`then`", ["boolean"]))
                    self._say(otherwise or then, kind_complaint(branches[1], "`else`", ["boolean"]))
                    return BOOLEAN
                return _either(branches)
            case tree.Quantifier(kind, names, source, body):
                listed = self.expect(source, place, f"`{kind}`", "array")
                row = ResolvedCall(listed.item or ANY, after_call=self._needs_response(source, place))
                inside = replace(place, rows={**place.rows, **dict.fromkeys(names, row)})
                self.expect(body, inside, f"`{kind}`", "boolean")
                return BOOLEAN
        return None

    def _needs_response(self, node: Node, place: _Place) -> bool:
        found = (place.rows.get(name) or self._around.name(name) for name in free_names(node))
        return uses_response(node) or any(name.after_call for name in found)

    def _term(self, node: Node, place: _Place) -> Shape:
        match node:
            case tree.Constant(value):
                return ANY if value is None else of_kind(type_name(value).replace("integer", "number"))
            case tree.ListOf(items):
                return of_kind("array", item=_either([self._shape(item, place) for item in items]))
            case tree.Name(name):
                return self._name(node, name, place)
            case tree.Access(accessor, None):
                return self._use(node, self._around.this(accessor), place, "the response")
            case tree.Access(accessor, tree.Call(_, url) as call):
                for part in (part for part in url if isinstance(part, Node)):
                    self.expect(
                        part, replace(place, in_url=True), "a URL", "string", "number", "boolean", "array"
                    )
                return self._use(call, self._around.other(accessor, call), place, "")
            case tree.Previous(term):
                if self._precondition:
                    message = (
                        "`previous` changes nothing in a precondition, which is evaluated before the call"
                    )
                    self._say(node, Complaint("idle-previous", message, severity="warning"))
                return self._shape(term, replace(place, in_previous=True))
        assert isinstance(node, tree.Member | tree.Index | tree.Each)
        return self._step(node, place)

    def _name(self, node: Node, name: str, place: _Place) -> Shape:
        if name in place.rows:
            row = place.rows[name]
            if row.after_call and place.in_previous and place.in_url:
                self._say(node, Complaint("impossible-previous", _IMPOSSIBLE.format(f"the list of `{name}`")))
            return row.shape
        found = self._around.name(name)
        if found.complaint and (hint := subtraction_hint(name, place.rows)):
            found = ResolvedCall(complaint=replace(found.complaint, hint=hint, severity="error"))
        elif found.complaint and place.rows and "Did you mean" not in (found.complaint.hint or ""):
            hint = f"The variables here: {', '.join(f'`{row}`' for row in place.rows)}."
            found = replace(found, complaint=replace(found.complaint, hint=hint))
        return self._use(node, found, place, f"the response's `{name}`")

    def _use(self, node: Node, found: ResolvedCall, place: _Place, what: str) -> Shape:
        if found.after_call and self._precondition:
            hint = "Move the formula to x-ensures, or read the resource with GET."
            self._say(node, Complaint("response-in-precondition", _TOO_EARLY.format(what), hint))
        elif found.after_call and place.in_previous:
            hint = "Read the resource, as in `previous(response_body(GET /path/{id}))`."
            self._say(node, Complaint("impossible-previous", _IMPOSSIBLE.format(what), hint))
        else:
            self._say(node, found.complaint)
        return found.shape

    def _step(self, node: tree.Member | tree.Index | tree.Each, place: _Place) -> Shape:
        owner = self._shape(node.owner, place)
        if tree.is_projection(node.owner):
            owner = owner.item or ANY
        if isinstance(node, tree.Member):
            shape = self._member(node, owner)
        else:
            each = isinstance(node, tree.Each)
            kinds = ["array"] if each else ["array", "object"]
            self._say(node.owner, kind_complaint(owner, "`[*]`" if each else "an index", kinds))
            if isinstance(node, tree.Index):
                self.expect(node.index, place, "an index", "number", "string")
            shape = owner.item or ANY
        return of_kind("array", item=shape) if tree.is_projection(node) else shape

    def _member(self, node: tree.Member, owner: Shape) -> Shape:
        name = node.name.lower() if is_headers(node.owner) else node.name
        if found := owner.member(name):
            return found
        counts = isinstance(node.owner, tree.Unary) and node.owner.operator == "unique"
        if name == "length" and (counts or owner.kinds & {"array", "string"}):
            return NUMBER
        complaint = member_complaint(owner, name, shown_absent=id(node) in self._shown_absent)
        self._say(node, complaint, start=min(node.owner.end + 1, node.end - 1))
        return ANY

    def _unary(self, sign: str, operand: Node, place: _Place) -> Shape:
        if sign in ("typeof", "()"):
            shape = self._shape(operand, place)
            return STRING if sign == "typeof" else shape
        if sign in ("!", "-"):
            self.expect(operand, place, f"`{sign}`", "boolean" if sign == "!" else "number")
            return BOOLEAN if sign == "!" else NUMBER
        item = self.expect(operand, place, f"`{sign}`", "array").item or ANY
        if sign == "unique":
            return BOOLEAN
        kinds = ["number"] if sign == "sum" else ["number", "string"]
        self._say(operand, kind_complaint(item, f"each item of `{sign}`", kinds))
        return NUMBER if sign == "sum" else of_kind(*item.kinds.intersection(kinds))

    def _binary(self, node: tree.Binary, place: _Place) -> Shape:
        sign, sides = node.operator, (node.left, node.right)
        if sign in CONNECTIVES:
            for side in sides:
                self.expect(side, place, f"`{sign}`", "boolean")
            return BOOLEAN
        if sign in ARITHMETIC:
            kinds = ["number", "string", "array"] if sign == "+" else ["number"]
            shapes = [self.expect(side, place, f"`{sign}`", *kinds) for side in sides]
            return NUMBER if sign != "+" or all(shape.kinds == {"number"} for shape in shapes) else ANY
        if sign == "==" and tree.Constant(None) in sides:
            self._shown_absent.update(map(id, sides))
        left, right = (self._shape(side, place) for side in sides)
        if blamed := comparison_complaint(node, left, right):
            self._say(*blamed)
        return BOOLEAN


def _either(shapes: list[Shape]) -> Shape:
    known = shapes and all(shape.kinds for shape in shapes)
    return of_kind(*(kind for shape in shapes for kind in shape.kinds)) if known else ANY
