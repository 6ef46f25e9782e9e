"""What the type check objects to, and in which words."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from apophis_cli.formula.evaluation.comparison import flavour_of
from apophis_cli.formula.evaluation.patterns import pattern_problem
from apophis_cli.formula.operators import ARITHMETIC, COMPARISONS
from apophis_cli.formula.syntax.printer import literal
from apophis_cli.formula.syntax.spelling import slip_of, subtraction_hint, suggestion
from apophis_cli.formula.syntax.tree import Binary, Constant, ListOf, Node
from apophis_cli.formula.typecheck.shape import ANY, Complaint, Shape

_WORDS = {
    "string": "a string",
    "number": "a number",
    "boolean": "true or false",
    "array": "a list",
    "object": "an object",
    "duration": "a duration",
}
_TYPE_NAMES = ("string", "integer", "number", "boolean", "array", "object", "null", "duration")
_MEANT_LENGTH = ("size", "count", "len")


def _words(kinds: Collection[str]) -> str:
    return " or ".join(word for kind, word in _WORDS.items() if kind in kinds)


def kind_complaint(shape: Shape, who: str, kinds: Collection[str]) -> Complaint | None:
    """About a value that has none of the kinds that `who` takes. No kinds stands for any."""
    if not shape.kinds or not kinds or not shape.kinds.isdisjoint(kinds):
        return None
    hint = _list_inside(shape) if "array" in kinds else None
    if "number" in kinds and "array" in shape.kinds:
        hint = "Write `.length` for its size, or `[*].member` for a member of each item."
    elif "number" in kinds and shape.kinds == {"object"}:
        hint = "Name a member of it, as in `list[*].price`."
    elif "number" in kinds and shape.kinds == {"string"}:
        hint = "`number(text)` gives the number that a string spells."
    message = f"{who} needs {_words(kinds)}, but this is {_words(shape.kinds)}"
    return Complaint("type-mismatch", message, hint)


def _list_inside(shape: Shape) -> str | None:
    lists = (name for name in shape.names if "array" in (shape.member(name) or ANY).kinds)
    return next((f"Did you mean its list `.{name}`?" for name in lists), None)


def member_complaint(owner: Shape, name: str, *, shown_absent: bool) -> Complaint | None:
    """About a member that the shape does not declare. `shown_absent`: the formula says that it is null."""
    if hint := subtraction_hint(name, ["length", *owner.names]):
        return Complaint("unknown-member", f"there is no member `{name}`", hint)
    if owner.kinds and "object" not in owner.kinds:
        message = f"{_words(owner.kinds)} has no member `{name}`"
        return Complaint("unknown-member", message, _hint_for_non_object(owner, name))
    slip = slip_of(name, owner.names)
    if not slip and (shown_absent or owner.openness == "loose"):
        return None
    hint = _list_inside(owner) if name == "length" else _nested(owner, name)
    hint = hint or suggestion(name, owner.names)
    if owner.openness == "closed" or (owner.openness == "open" and (slip or name == "length")):
        return Complaint("unknown-member", f"there is no member `{name}`", hint)
    return Complaint("unknown-member", f"the document declares no member `{name}` here", hint, "warning")


def omission_complaint(owner: Shape, name: Node) -> Complaint | None:
    """About a misspelt name in `without`, which would leave the member in."""
    if not isinstance(name, Constant) or not isinstance(name.value, str) or owner.member(name.value):
        return None
    meant = slip_of(name.value, owner.names)
    message = f"the document declares no member `{name.value}` here"
    return Complaint("unknown-member", message, f"Did you mean `{meant}`?", "warning") if meant else None


def _nested(owner: Shape, name: str) -> str | None:
    holders = (outer for outer in owner.names if name in (owner.member(outer) or ANY).names)
    found = None if slip_of(name, owner.names) else next(holders, None)
    return found and f"Did you mean `{found}.{name}`?"


def _hint_for_non_object(owner: Shape, name: str) -> str | None:
    if owner.kinds & {"array", "string"} and (name in _MEANT_LENGTH or slip_of(name, ["length"])):
        return "Did you mean `length`?"
    if "array" in owner.kinds:
        return f"Write `[*].{name}` for that of each item, or `[0].{name}` for that of the first."
    return None


def comparison_complaint(node: Binary, left: Shape, right: Shape) -> tuple[Node, Complaint] | None:
    """The first thing wrong with a comparison, and the part to blame."""
    return next(((part, found) for part, found in _complaints(node, left, right) if found), None)


def _complaints(node: Binary, left: Shape, right: Shape) -> Iterator[tuple[Node, Complaint | None]]:
    sign = node.operator
    yield node.left, kind_complaint(left, f"`{sign}`", COMPARISONS[sign].left)
    yield node.right, kind_complaint(right, f"`{sign}`", COMPARISONS[sign].right)
    if sign == "matches":
        yield node.right, _pattern(node.right)
        return
    if sign == "in":
        right = (right.item if right.kinds == {"array"} else None) or ANY
    if left.kinds and right.kinds and left.kinds.isdisjoint(right.kinds):
        message = f"`{sign}` compares {_words(left.kinds)} with {_words(right.kinds)}"
        yield node, Complaint("type-mismatch", message, _hint_for_mismatch(left, right))
    if sign == "in" and isinstance(node.right, ListOf):
        yield from ((item, _choice(node.left, left, item)) for item in node.right.items)
    elif sign in ("==", "!="):
        yield node.right, _choice(node.left, left, node.right)
        yield node.left, _choice(node.right, right, node.left)


def _is_instant(shape: Shape) -> bool:
    return shape.domain.format in ("date", "date-time")


def _hint_for_mismatch(left: Shape, right: Shape) -> str | None:
    kinds = left.kinds | right.kinds
    if kinds == {"string", "number"} and (_is_instant(left) or _is_instant(right)):
        return 'An instant is no number. From Unix time, write `"1970-01-01" + seconds * 1s`.'
    if kinds == {"array", "number"}:
        return "Write `.length` for the size of the list."
    if {"duration", "number"} <= kinds:
        return "A number has no unit. Multiply it by one, as in `seconds * 1s`."
    if kinds == {"duration", "string"}:
        return "Compare a date with another, as in `now() + 7d`."
    if kinds - {"number", "boolean"} == {"string"}:
        return 'A quoted value is a string: "1" is not 1. `number(text)` converts it.'
    return None


def arithmetic_kinds(sign: str, left: Shape, right: Shape) -> frozenset[str]:
    """The kinds that the result may have. Empty where the operator takes no such pair."""
    cases = ARITHMETIC[sign].cases.items()
    fitting = {pair: kind for pair, (kind, _) in cases if _may_be(left, pair[0]) and _may_be(right, pair[1])}
    # A value of unknown shape is JSON, and so no duration, unless nothing else fits.
    likely = {
        kind
        for (first, second), kind in fitting.items()
        if (left.kinds or first != "duration") and (right.kinds or second != "duration")
    }
    return frozenset(likely or fitting.values())


def _may_be(shape: Shape, kind: str) -> bool:
    return not shape.kinds or kind in shape.kinds


def arithmetic_complaint(node: Binary, left: Shape, right: Shape) -> tuple[Node, Complaint]:
    """For operands that fit no case of the operator: the one to blame, and why."""
    sign, pairs = node.operator, ARITHMETIC[node.operator].cases
    for_left = {first for first, second in pairs if _may_be(right, second)} or {first for first, _ in pairs}
    for_right = {second for first, second in pairs if _may_be(left, first)} or {second for _, second in pairs}
    sides = [(node.left, left, for_left), (node.right, right, for_right)]
    sides.sort(key=lambda side: _may_be(side[1], "number"))  # a number is rarely the mistake
    for part, shape, kinds in sides:
        if complaint := kind_complaint(shape, f"`{sign}`", kinds):
            if _is_instant(shape):
                complaint = replace(complaint, hint="To move a date, give the amount a unit, as in `7d`.")
            return part, complaint
    return node, Complaint("type-mismatch", f"`{sign}` cannot combine these two")


def _pattern(node: Node) -> Complaint | None:
    problem = isinstance(node, Constant) and isinstance(node.value, str) and pattern_problem(node.value)
    return Complaint("bad-pattern", f"the pattern is broken: {problem}") if problem else None


def _choice(term: Node, shape: Shape, other: Node) -> Complaint | None:
    """About a string that the term can never equal."""
    if not isinstance(other, Constant) or not isinstance(other.value, str):
        return None
    if flavour_of(term) == "type":
        message = f"`typeof` never gives {literal(other.value)}"
        wrong = other.value not in _TYPE_NAMES
        return Complaint("type-mismatch", message, suggestion(other.value, _TYPE_NAMES)) if wrong else None
    choices = [choice for choice in shape.domain.choices or () if isinstance(choice, str)]
    if not choices or other.value in choices:
        return None
    message = f"{literal(other.value)} is not in the enum"
    return Complaint("unknown-value", message, suggestion(other.value, choices), "warning")
