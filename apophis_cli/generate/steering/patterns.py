"""Values that make a `matches` true or false, which the solver cannot find."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from apophis_cli.formula.analysis import pointer_of
from apophis_cli.formula.evaluation.patterns import pattern_problem, search
from apophis_cli.formula.syntax.tree import Binary, Constant, If, Node, Quantifier, Unary, children
from apophis_cli.generate.choices import Choices
from apophis_cli.generate.values.schemas import branch_for, choices_of
from apophis_cli.generate.values.strings import Strings
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, Pointer
from apophis_cli.wire.inputs import Inputs


@dataclass(frozen=True)
class PatternTest:
    pointer: Pointer
    pattern: str
    want: bool


def matches_in(node: Node, want: bool, names: Mapping[str, Pointer], inputs: Inputs) -> Iterator[PatternTest]:
    """Each `matches` on a request pointer, with the truth that would help `node` to be `want`."""
    match node:
        case Binary("matches", left, Constant(str(pattern))):
            if (pointer := pointer_of(left, names)) and not pattern_problem(pattern):
                yield PatternTest(pointer, pattern, want)
        case Unary("!", operand):
            yield from matches_in(operand, not want, names, inputs)
        case Binary("=>", left, right):
            yield from matches_in(right, want, names, inputs)
            yield from matches_in(left, not want, names, inputs)
        case If(condition, then, otherwise):
            yield from matches_in(then, want, names, inputs)
            yield from matches_in(condition, not want, names, inputs)
            yield from matches_in(otherwise, want, names, inputs) if otherwise else ()
        case Quantifier(_, (row,), source, body) if (pointer := pointer_of(source, names)) is not None:
            items = inputs.at(pointer)
            for index in range(len(items) if isinstance(items, list) else 0):
                yield from matches_in(body, want, {**names, row: (*pointer, index)}, inputs)
        case _:
            for child in children(node):
                yield from matches_in(child, want, names, inputs)


def text_for(
    matches: list[PatternTest], schema: Schema, rules: Strings, now: Json, choices: Choices
) -> str | None:
    """A valid text that gives all of `matches`, which share a pointer, their truth."""
    for text in _candidates(matches, schema, rules, now, choices):
        if isinstance(text, str) and all(search(m.pattern, text) is m.want for m in matches):  # noqa: SIM102
            if rules.fits(text) and schema.is_valid(text):
                return text
    return None


def _candidates(
    matches: list[PatternTest], schema: Schema, rules: Strings, now: Json, choices: Choices
) -> Iterator[Json]:
    yield now
    if (allowed := choices_of(branch_for(schema, ""))) is not None:
        yield from allowed
        return
    narrowed = replace(rules, patterns=(*(m.pattern for m in matches if m.want), *rules.patterns))
    usual = narrowed.usual(choices)
    yield usual
    if isinstance(start := usual or now, str) and rules.free:
        yield from (start[:-1] + "!", "!" + start[1:], start + "0", start[:-1], start.upper())  # near misses
    now = now if isinstance(now, str) else rules.usual(choices)
    for match in matches:
        if match.want and now:  # a prefix or a suffix, on a value that keeps its format
            part = Strings(patterns=(match.pattern,)).usual(choices) or ""
            yield from (part + now, now + part, now.partition("@")[0] + part)
    if usual is not None:
        yield from (narrowed.random(choices) for _ in range(40))
