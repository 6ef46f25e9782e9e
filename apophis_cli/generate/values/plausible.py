"""Single values that a real server is likely to accept."""

from collections.abc import Iterator

from apophis_cli.generate.choices import DIGITS, LETTERS, Choices
from apophis_cli.generate.names import kind_by_look
from apophis_cli.generate.values import formats as kinds
from apophis_cli.generate.values.builder import Style, ValueBuilder, ValueContext
from apophis_cli.generate.values.charsets import Medium
from apophis_cli.generate.values.numbers import range_of
from apophis_cli.generate.values.reserved_hosts import reserve
from apophis_cli.generate.values.schemas import branch_for, choices_of
from apophis_cli.generate.values.strings import Strings, strings_of
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, is_number


def plausible(schema: Schema, name: str = "", salt: int = 0, medium: Medium = Medium.JSON) -> Json:
    """The smallest sensible value for a member called `name`. GenerationError if there is none."""
    return ValueBuilder(Style.SMALLEST, salt=salt, medium=medium).valid(
        schema, ValueContext((name,) if name else (), name)
    )


def nearest(schema: Schema, number: float) -> Json:
    """The valid number nearest to `number`; `number` itself where the schema allows none."""
    options = [n for branch in schema.variants or (schema,) for n in _near(branch, number)]
    return min((n for n in options if schema.is_valid(n)), key=lambda n: abs(n - number), default=number)


def _near(schema: Schema, number: float) -> list[Json]:
    if (choices := choices_of(schema)) is not None:
        return [choice for choice in choices if is_number(choice)]
    span = range_of(schema)
    middle = span.nearest(number)
    return [span.nearest(middle + away * (span.step or 1)) for away in (0, 1, -1)]  # `not` may cut one out


def vary(schema: Schema, value: Json, salt: int) -> Json:
    """Another valid value of the same length and look; `value` itself if there is none."""
    branch = branch_for(schema, value)
    if "enum" in branch.keywords or not (is_number(value) or isinstance(value, str)):
        return value
    choices = Choices(repr(value), salt)
    others = (
        _texts(strings_of(branch), value, choices)
        if isinstance(value, str)
        else _numbers(branch, value, choices)
    )
    return next((other for other in others if other != value and schema.is_valid(other)), value)


def _numbers(schema: Schema, value: float, choices: Choices) -> Iterator[Json]:
    span = range_of(schema)
    least = 10 ** (len(str(int(abs(value)))) - 1)
    low, high = sorted(span.nearest(n if value >= 0 else -n) for n in (least, least * 10 - 1))
    for _ in range(8):
        yield span.nearest(low + choices.below(int(high - low) + 1))


def _texts(rules: Strings, value: str, choices: Choices) -> Iterator[str]:
    was_reserved = reserve(value) == value
    for text in _lookalikes(rules, value, choices):
        fits = len(text) == len(value) and rules.matches(text)
        if fits and (reserve(text) == text or not was_reserved):
            yield text


def _lookalikes(rules: Strings, value: str, choices: Choices) -> Iterator[str]:
    kind = kind_by_look(value) or (rules.kind if rules.bound else None)
    if kind in ("date", "date-time"):
        # Only the year moves, by a multiple of four and the same for every date: leap days and order stay.
        yield f"{2000 + (int(value[:4]) - 2000 + 4 * (1 + choices.salt % 24)) % 100}{value[4:]}"
        return
    if kind and kind not in ("email", "url", "host"):
        yield from (text for _ in range(12) for text in kinds.usual(kind, choices, "", 0))
    start, end = _own_part(value)
    for attempt in range(12):
        # Where a fixed prefix or suffix spoils every try, less of the text is changed.
        keep = (end - start) * (attempt // 3) // 4
        yield value[: start + keep] + _scrambled(value[start + keep : end], choices) + value[end:]
        if attempt == 0:
            yield from rules.samples(choices, len(value), tries=8, exact=True)


def _own_part(value: str) -> tuple[int, int]:
    """The stretch of a text that may change without moving it to another host."""
    if "://" in value:
        host = value.index("://") + 3
        path = value.find("/", host)
        return (path, len(value)) if 0 < path < len(value) - 1 else (host, max(host, value.find(".", host)))
    ends = [at for mark in ("@", ".example.", ".test") if (at := value.find(mark)) > 0]
    return 0, min(ends, default=len(value))


def _scrambled(text: str, choices: Choices) -> str:
    pools = (LETTERS, LETTERS.upper(), DIGITS[1:] + "0")
    changed = [next((choices.pick(pool) for pool in pools if c in pool), c) for c in text[:64]]
    if text[:1] in DIGITS[1:] and changed[:1] == ["0"]:
        changed[0] = text[0]
    return "".join(changed) + text[64:]
