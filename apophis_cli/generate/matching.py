"""Values that make a `matches` true or false, which the solver cannot find."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from apophis_cli.formula.analysis import spot_of
from apophis_cli.formula.patterns import pattern_problem, search
from apophis_cli.formula.tree import Binary, Constant, If, Node, Quantifier, Unary, children
from apophis_cli.generate.dice import Dice
from apophis_cli.generate.shapes import branch_for, choices_of
from apophis_cli.generate.strings import Strings
from apophis_cli.spec.schema import Schema
from apophis_cli.values import Json, Spot
from apophis_cli.wire.inputs import Inputs


@dataclass(frozen=True)
class Match:
    spot: Spot
    pattern: str
    want: bool


def matches_in(node: Node, want: bool, names: Mapping[str, Spot], inputs: Inputs) -> Iterator[Match]:
    """Each `matches` on a request spot, with the truth that would help `node` to be `want`."""
    match node:
        case Binary("matches", left, Constant(str(pattern))):
            if (spot := spot_of(left, names)) and not pattern_problem(pattern):
                yield Match(spot, pattern, want)
        case Unary("!", operand):
            yield from matches_in(operand, not want, names, inputs)
        case Binary("=>", left, right):
            yield from matches_in(right, want, names, inputs)
            yield from matches_in(left, not want, names, inputs)
        case If(condition, then, otherwise):
            yield from matches_in(then, want, names, inputs)
            yield from matches_in(condition, not want, names, inputs)
            yield from matches_in(otherwise, want, names, inputs) if otherwise else ()
        case Quantifier(_, (row,), source, body) if (spot := spot_of(source, names)) is not None:
            items = inputs.at(spot)
            for index in range(len(items) if isinstance(items, list) else 0):
                yield from matches_in(body, want, {**names, row: (*spot, index)}, inputs)
        case _:
            for child in children(node):
                yield from matches_in(child, want, names, inputs)


def text_for(matches: list[Match], schema: Schema, rules: Strings, now: Json, dice: Dice) -> str | None:
    """A valid text that gives all of `matches`, which share a spot, their truth."""
    for text in _candidates(matches, schema, rules, now, dice):
        if isinstance(text, str) and all(search(m.pattern, text) is m.want for m in matches):  # noqa: SIM102
            if rules.fits(text) and schema.is_valid(text):
                return text
    return None


def _candidates(
    matches: list[Match], schema: Schema, rules: Strings, now: Json, dice: Dice
) -> Iterator[Json]:
    yield now
    if (choices := choices_of(branch_for(schema, ""))) is not None:
        yield from choices
        return
    narrowed = replace(rules, patterns=(*(m.pattern for m in matches if m.want), *rules.patterns))
    usual = narrowed.usual(dice)
    yield usual
    if isinstance(start := usual or now, str) and rules.free:
        yield from (start[:-1] + "!", "!" + start[1:], start + "0", start[:-1], start.upper())  # near misses
    now = now if isinstance(now, str) else rules.usual(dice)
    for match in matches:
        if match.want and now:  # a prefix or a suffix, on a value that keeps its format
            part = Strings(patterns=(match.pattern,)).usual(dice) or ""
            yield from (part + now, now + part, now.partition("@")[0] + part)
    if usual is not None:
        yield from (narrowed.random(dice) for _ in range(40))
