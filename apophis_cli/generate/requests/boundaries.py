"""Valid values at the bounds of a schema, and others that servers get wrong."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import TypeAlias

from apophis_cli.formula.evaluation.patterns import search
from apophis_cli.generate.choices import DIGITS
from apophis_cli.generate.requests.files import FileInput
from apophis_cli.generate.requests.parts import arrives_valid
from apophis_cli.generate.requests.targets import Case, InputTarget, in_turn
from apophis_cli.generate.values import formats
from apophis_cli.generate.values.builder import Style
from apophis_cli.generate.values.medium import Medium
from apophis_cli.generate.values.numbers import CENT, NumberRange, as_json, range_of
from apophis_cli.generate.values.regex_sampler import Alphabet
from apophis_cli.generate.values.regex_tree import ENDLESS
from apophis_cli.generate.values.schemas import (
    enum_values,
    is_map,
    item_schema,
    sendable_example,
    size_bounds,
)
from apophis_cli.generate.values.strings import setting_values
from apophis_cli.spec.api import Operation
from apophis_cli.values import ABSENT, Json, is_number
from apophis_cli.wire.sample_files import as_text

Labelled: TypeAlias = Iterator[tuple[str, Json]]

NUL_LABEL = "a NUL character"

_MOST_ITEMS = 1000
_MANY = 25
_LONG_TEXT = 1100  # past the common column widths of 255 and 1,024
_LONGEST_MAILBOX = 254  # RFC 5321
_LONGEST_IN_HEAD = 2000  # servers cap the request line and each header, commonly at 4 or 8 KB
_NO_TEXT = as_text(b"\x89PNG\r\n\x1a\n\0\0\xff\xfe")  # it only begins as an image does
_ODD_TEXTS = (
    ("non-ASCII text", "Zoë Åß 日本語 😀"),
    ("quotes", 'O\'Neil "x" \\ <b>'),
    ("mixed case", "McKay UPPER"),
    ("URL-special characters", "a&b=c+d%20e?f#g;h%"),
    ("a slash", "a/b"),
)
_NUMBERLIKE = (("digits only", "007"), ("a number with an exponent", "1e999"), ("the word NaN", "NaN"))
_LETTERS_OF_NO_SLUG = "日本語한жλ"  # nothing is left of these where a server makes an ASCII key from a name
_NOTABLE_NUMBERS = (
    ("zero", 0),
    ("cents", 19.99),
    ("past the largest 64-bit integer", 2**63),
    ("negative", -1),
    ("a tenth", 0.1),
    ("cents that a double rounds down", 1.15),
    ("one cent", 0.01),
    ("past the largest 32-bit integer", 2**31),
    ("the largest 64-bit integer", 2**63 - 1),
    ("the largest 32-bit integer", 2**31 - 1),
    ("past what a double holds exactly", 2**53 + 1),
    ("the least 32-bit integer", -(2**31)),
    ("the least 64-bit integer", -(2**63)),
)


def edge_cases(operation: Operation, target: InputTarget) -> Iterator[Case]:
    """The valid changes of one input, the most telling first."""
    held = target.around.at(target.pointer)
    seen = {repr(held)}
    for label, value in _edges(target):
        if repr(value) in seen or (value is ABSENT and label != "omitted") or not _is_sendable(target, value):
            continue
        seen.add(repr(value))
        case = target.valid_case(label, value)
        if arrives_valid(operation, target.part, case.inputs):
            yield case


def _is_sendable(target: InputTarget, value: Json) -> bool:
    medium = target.part.medium
    if value is ABSENT or value in (enum_values(target.branch) or ()):
        return value is not None or medium is Medium.JSON
    if target.file:
        return True
    if not target.part.is_body and len(str(value)) > _LONGEST_IN_HEAD:
        return False
    if isinstance(value, str):
        if medium not in (Medium.HEADER, Medium.COOKIE):
            value = value.replace("\0", "0")  # no ordinary value has a NUL, but these can carry one
        return replace(target, around=target.around.put(target.pointer, value)).strings.fits(value)
    return medium.carries(value) or (target.pointer == ("body",) and value == {})


def _edges(target: InputTarget) -> Labelled:
    if target.has_hook:  # it knows better which values are valid
        yield from _presence(target)
        return
    by_type = _by_type(target)
    yield from islice(by_type, 2)  # the bounds, where there are any
    yield from in_turn([_presence(target), by_type, _branches(target), _conditions(target)])


def _presence(target: InputTarget) -> Labelled:
    if target.schema.nullable and target.pointer != ("body",):
        yield "null", None
    if not target.required:
        yield "omitted", ABSENT
    yield "present", target.value
    if "default" in target.schema.keywords:
        default = target.schema.keywords["default"]
        yield "the default", sendable_example(target.schema, default, target.context.name)


def _branches(target: InputTarget) -> Labelled:
    others = list(target.other_branches())
    for other in others:
        name = other.schema.name or target.schema.variants.index(other.schema) + 1
        yield f"the variant {name}", other.value
    yield from in_turn(map(_by_type, others))


def _conditions(target: InputTarget) -> Labelled:
    for number, other in enumerate(target.other_conditions(), 1):
        yield f"meeting condition {number}", other.value


def _files(target: InputTarget, file: FileInput) -> Labelled:
    choices = target.choices()
    sample = file.sample(choices)
    yield "bytes that are no text", file.holding(_NO_TEXT)
    yield "an empty file", ""
    yield "a file that is cut short", sample[: len(sample) // 8 * 4]
    for media_type in file.media_types[1:]:
        yield f"a file of type {media_type}", file.sample(choices, media_type)


def _by_type(target: InputTarget) -> Labelled:
    value = target.value
    if (listed := enum_values(target.branch)) is not None:
        # The last value of an enum is often the newest, and the least tried.
        for option in (*listed[-1:], *listed[1:], *listed[:1]):
            yield ("null" if option is None else f"the value {option}"), option
    elif target.file:
        yield from _files(target, target.file)
    elif isinstance(value, bool):
        yield from (("false", False), ("true", True))
    elif is_number(value):
        yield from _numbers(target)
    elif isinstance(value, str):
        yield from _strings(target)
    elif isinstance(value, list):
        yield from _lists(target)
    elif isinstance(value, dict):
        yield from _objects(target)


def _numbers(target: InputTarget) -> Labelled:
    allowed = range_of(target.branch)
    yield from ((label, number) for label, number in _notable_numbers(allowed) if allowed.holds(number))
    if not allowed.holds(2**31) and (allowed.high is None or allowed.high > 2**32):
        yield "a large number", allowed.nearest(2**32)
    if allowed.low is not None:
        yield "cents", allowed.nearest(allowed.low + 29 * CENT)


def _notable_numbers(allowed: NumberRange) -> Labelled:
    step = allowed.step or 1
    if allowed.high is not None:
        yield "the maximum", as_json(allowed.high)
    if allowed.low is not None:
        yield "the minimum", as_json(allowed.low)
    yield from _NOTABLE_NUMBERS
    if allowed.high is not None:
        yield "just below the maximum", allowed.nearest(allowed.high - step)
    if allowed.low is not None:
        yield "just above the minimum", allowed.nearest(allowed.low + step)
    yield from (("one", 1), ("a fraction", 1.005))
    if not allowed.step:
        yield "a huge number", 1e30


def _strings(target: InputTarget) -> Labelled:
    rules, choices = target.strings, target.choices()
    for setting in setting_values(target.branch, target.context.name, target.part.medium):
        yield f"the value {setting}", setting
    longest = min(rules.longest, rules.match_lengths[1])
    shortest = max(rules.shortest, rules.match_lengths[0])
    if longest < ENDLESS:
        yield "the longest", rules.of_length(choices, longest) or ABSENT
    # A pattern is searched for, so it may allow more around a match than its author thought.
    match = rules.of_length(choices, max(1, shortest)) if "pattern" in target.branch.keywords else None
    if match and not search(f"^(?:{target.branch.keywords['pattern']})$", match * 2):
        yield "two matches of the pattern", match * 2
    unusual = formats.unusual(rules.kind or "", choices)
    yield from in_turn([unusual, _lengths(target, shortest, longest), _odd_texts(target)])


def _lengths(target: InputTarget, shortest: int, longest: int) -> Labelled:
    rules, choices = target.strings, target.choices()
    lengths = [("the shortest" if shortest else "empty", shortest)]
    if longest > _LONG_TEXT or rules.kind == "email":
        lengths += [("1,100 characters", _LONG_TEXT), ("256 characters", 256)]
    lengths.append(("one character", 1))
    if rules.kind == "email":
        lengths.append(("254 characters", _LONGEST_MAILBOX))
    for label, length in lengths:
        if shortest <= length <= longest:
            text = rules.of_length(choices, length)
            yield label, ABSENT if text is None else text


def _odd_texts(target: InputTarget) -> Labelled:
    rules, choices = target.strings, target.choices()
    if not rules.is_free_text:
        return
    word = choices.word(rules.clamp(8))
    yield NUL_LABEL, f"{word[:1]}\0{word[2:]}"
    yield "no ASCII letter or digit", choices.text(_LETTERS_OF_NO_SLUG, rules.clamp(8))
    yield "a number as text", choices.pick(DIGITS[1:]) + choices.text(DIGITS, rules.clamp(9) - 1)
    for label, text in _ODD_TEXTS:
        # A random tail keeps a member that must be unique from colliding with an earlier case.
        yield label, (text + choices.word(max(4, rules.shortest)))[: rules.clamp(len(text) + 4)].strip()
    if rules.longest <= _LONG_TEXT:
        yield "the longest, in non-ASCII text", choices.text("éñüßøжλ日本語", rules.longest)
    for label, alphabet in (("unusual characters", Alphabet.WIDE), ("punctuation", Alphabet.ASCII)):
        yield label, rules.first_fitting(rules.samples(choices, rules.clamp(12), alphabet, tries=6)) or ABSENT
    yield from _NUMBERLIKE
    yield "the word null", "null"
    if target.part.medium is Medium.JSON:
        yield "a line break", f"{choices.word(4)}\n{choices.word(4)}"


def _lists(target: InputTarget) -> Labelled:
    least, most = size_bounds(target.branch, "Items")
    choices = enum_values(item_schema(target.branch, 0))
    if choices and target.branch.keywords.get("uniqueItems"):
        most = min(most, len(choices))
    if most <= _MOST_ITEMS:
        yield "the most items", target.items(most)
    yield "the fewest items" if least else "empty", target.items(least)
    for label, count in (("two items", 2), ("one item", 1), ("many items", _MANY)):
        if least <= count <= most:
            yield label, target.items(count)
    if isinstance(one := target.items(max(1, least - 1)), list):
        yield "a repeated item", [*one, one[0]]


def _objects(target: InputTarget) -> Labelled:
    if isinstance(fullest := target.make(target.branch, Style.FULLEST), dict):
        yield "every member", fullest | target.value
    if is_map(target.branch):
        most = size_bounds(target.branch, "Properties")[1]
        if most <= _MOST_ITEMS:
            yield "the most members", target.members(most)
        else:
            yield "many members", target.members(_MANY)
    yield "only required members", {n: v for n, v in target.value.items() if n in target.branch.required}
