"""Single values that a real server is likely to accept."""

from base64 import b64decode, b64encode
from collections.abc import Iterator
from contextlib import suppress

from apophis_cli.generate.choices import DIGITS, LETTERS, Choices, KeyedChoices
from apophis_cli.generate.values import formats
from apophis_cli.generate.values.builder import Style, ValueBuilder, ValueContext
from apophis_cli.generate.values.medium import Medium
from apophis_cli.generate.values.numbers import range_of
from apophis_cli.generate.values.reserved_hosts import with_reserved_hosts
from apophis_cli.generate.values.schemas import branch_for, enum_values
from apophis_cli.generate.values.strings import StringRules, string_rules
from apophis_cli.heuristics.value_names import kind_of_text
from apophis_cli.spec.schemas.schema import Schema
from apophis_cli.values import Json, is_number
from apophis_cli.wire.sample_files import MARK_LENGTH, as_text, sample_file, sample_type

_MOST_SCRAMBLED = 64  # characters; enough to tell two texts apart


def plausible(schema: Schema, name: str = "", salt: int = 0, medium: Medium = Medium.JSON) -> Json:
    """The smallest sensible value for a member called `name`. GenerationError if there is none."""
    context = ValueContext((name,) if name else (), name)
    return ValueBuilder(Style.SMALLEST, salt=salt, medium=medium).valid(schema, context)


def nearest(schema: Schema, number: float) -> Json:
    """The valid number nearest to `number`; `number` itself where the schema allows none."""
    candidates = [near for branch in schema.variants or (schema,) for near in _near(branch, number)]
    return min(filter(schema.is_valid, candidates), key=lambda near: abs(near - number), default=number)


def _near(schema: Schema, number: float) -> list[Json]:
    if (choices := enum_values(schema)) is not None:
        return [choice for choice in choices if is_number(choice)]
    allowed = range_of(schema)
    middle = allowed.nearest(number)
    return [
        allowed.nearest(middle + away * (allowed.step or 1)) for away in (0, 1, -1)
    ]  # `not` may cut one out


def vary(schema: Schema, value: Json, salt: int) -> Json:
    """Another valid value of the same length and look; `value` itself if there is none."""
    branch = branch_for(schema, value)
    if "enum" in branch.keywords or not (is_number(value) or isinstance(value, str)):
        return value
    choices = KeyedChoices(repr(value), salt)
    if isinstance(value, str) and (file := _another_file(value, choices)):
        return file
    if isinstance(value, str):
        others = _texts(string_rules(branch), value, choices)
    else:
        others = _numbers(branch, value, choices)
    return next((other for other in others if other != value and schema.is_valid(other)), value)


def _another_file(value: str, choices: Choices) -> str | None:
    """None unless `value` is a sample file, as it is or in base64."""
    mark = choices.trial().text(LETTERS + DIGITS, MARK_LENGTH)
    if media_type := sample_type(value):
        return sample_file(media_type, mark)
    with suppress(ValueError):
        if media_type := sample_type(as_text(b64decode(value, validate=True))):
            return b64encode((sample_file(media_type, mark) or "").encode(errors="surrogateescape")).decode()
    return None


def _numbers(schema: Schema, value: float, choices: Choices) -> Iterator[Json]:
    allowed = range_of(schema)
    # The numbers with as many digits.
    least = 10 ** (len(str(int(abs(value)))) - 1)
    low, high = sorted(allowed.nearest(n if value >= 0 else -n) for n in (least, least * 10 - 1))
    for _ in range(8):
        yield allowed.nearest(low + choices.below(int(high - low) + 1))


def _texts(rules: StringRules, value: str, choices: KeyedChoices) -> Iterator[str]:
    was_reserved = with_reserved_hosts(value) == value
    for text in _lookalikes(rules, value, choices):
        fits = len(text) == len(value) and rules.matches(text)
        if fits and (with_reserved_hosts(text) == text or not was_reserved):
            yield text


def _lookalikes(rules: StringRules, value: str, choices: KeyedChoices) -> Iterator[str]:
    kind = kind_of_text(value) or (rules.kind if rules.kind_is_declared else None)
    if kind in ("date", "date-time"):
        # Only the year moves, by a multiple of four and the same for every date: leap days and order stay.
        yield f"{2000 + (int(value[:4]) - 2000 + 4 * (1 + choices.salt % 24)) % 100}{value[4:]}"
        return
    if kind and kind not in ("email", "url", "host", "absolute-host"):
        yield from (text for _ in range(12) for text in formats.usual(kind, choices, "", 0))
    start, end = _changeable_part(value)
    for attempt in range(12):
        # Where a fixed prefix or suffix spoils every try, less of the text is changed.
        keep = (end - start) * (attempt // 3) // 4
        yield value[: start + keep] + _scrambled(value[start + keep : end], choices) + value[end:]
        if attempt == 0:
            yield from rules.samples(choices, len(value), tries=8, exact=True)


def _changeable_part(value: str) -> tuple[int, int]:
    """The stretch of a text that may change without moving it to another host."""
    if "://" in value:
        host = value.index("://") + 3
        path = value.find("/", host)
        if 0 < path < len(value) - 1:
            return path, len(value)
        return host, max(host, value.find(".", host))
    ends = [at for mark in ("@", ".example.", ".test") if (at := value.find(mark)) > 0]
    return 0, min(ends, default=len(value))


def _scrambled(text: str, choices: Choices) -> str:
    """Other letters and digits in the same places. A number gets no leading zero."""
    changed = [_alike(character, choices) for character in text[:_MOST_SCRAMBLED]]
    if text[:1] in DIGITS[1:] and changed[:1] == ["0"]:
        changed[0] = text[0]
    return "".join(changed) + text[_MOST_SCRAMBLED:]


def _alike(character: str, choices: Choices) -> str:
    for alphabet in (LETTERS, LETTERS.upper(), DIGITS[1:] + "0"):
        if character in alphabet:
            return choices.pick(alphabet)
    return character
