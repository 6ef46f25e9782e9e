"""Values that make a `matches` true or false, which the solver cannot find."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from apophis_cli.formula.analysis import pointer_of
from apophis_cli.formula.evaluation.patterns import pattern_problem, search
from apophis_cli.formula.syntax.tree import Binary, Constant, If, Node, Quantifier, Unary, children
from apophis_cli.generate.choices import Choices
from apophis_cli.generate.values.schemas import branch_for, enum_values
from apophis_cli.generate.values.strings import StringRules
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, Pointer
from apophis_cli.wire.inputs import Inputs


@dataclass(frozen=True)
class PatternTest:
    """That the text at `pointer` should match `pattern`, or should not."""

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
            if otherwise:
                yield from matches_in(otherwise, want, names, inputs)
        case Quantifier(_, (row,), source, body) if (pointer := pointer_of(source, names)) is not None:
            items = inputs.at(pointer)
            if isinstance(items, list):
                for index in range(len(items)):
                    yield from matches_in(body, want, {**names, row: (*pointer, index)}, inputs)
        case _:
            for child in children(node):
                yield from matches_in(child, want, names, inputs)


def text_for(
    matches: list[PatternTest], schema: Schema, rules: StringRules, current: Json, choices: Choices
) -> str | None:
    """A valid text that gives all of `matches`, which share a pointer, their truth."""
    for text in _candidates(matches, schema, rules, current, choices):
        if not (isinstance(text, str) and rules.fits(text) and schema.is_valid(text)):
            continue
        if all(search(test.pattern, text) is test.want for test in matches):
            return text
    return None


def _candidates(
    matches: list[PatternTest], schema: Schema, rules: StringRules, current: Json, choices: Choices
) -> Iterator[Json]:
    yield current
    if (allowed := enum_values(branch_for(schema, ""))) is not None:
        yield from allowed
        return
    narrowed = replace(rules, patterns=(*(m.pattern for m in matches if m.want), *rules.patterns))
    usual = narrowed.usual(choices)
    yield usual
    if isinstance(start := usual or current, str) and rules.is_free_text:
        yield from (start[:-1] + "!", "!" + start[1:], start + "0", start[:-1], start.upper())  # near misses
    current = current if isinstance(current, str) else rules.usual(choices)
    for match in matches:
        if match.want and current:  # a prefix or a suffix, on a value that keeps its format
            part = StringRules(patterns=(match.pattern,)).usual(choices) or ""
            yield from (part + current, current + part, current.partition("@")[0] + part)
    if usual is not None:
        yield from (narrowed.random(choices) for _ in range(40))
