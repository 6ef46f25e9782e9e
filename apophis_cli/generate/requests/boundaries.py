"""Valid values at the bounds of a schema, and others that servers get wrong."""

from collections.abc import Iterator
from dataclasses import replace

from apophis_cli.formula.evaluation.patterns import search
from apophis_cli.generate.requests.parts import arrives_valid
from apophis_cli.generate.requests.targets import Case, Target, in_turn
from apophis_cli.generate.values import formats as kinds
from apophis_cli.generate.values import schemas as shapes
from apophis_cli.generate.values.builder import Style
from apophis_cli.generate.values.charsets import Medium
from apophis_cli.generate.values.numbers import CENT, as_json, range_of
from apophis_cli.generate.values.regex_sampler import Alphabet
from apophis_cli.generate.values.regex_tree import ENDLESS
from apophis_cli.generate.values.strings import size_bounds
from apophis_cli.spec.api import Operation
from apophis_cli.values import ABSENT, Json, is_number
from apophis_cli.wire.codec.media import essence, is_binary

Labelled = Iterator[tuple[str, Json]]

_MOST_ITEMS = 1000
_MANY = 25
_LONGEST_IN_HEAD = 2000  # servers cap the request line and each header, commonly at 4 or 8 KB
_ODD_TEXTS = (
    ("non-ASCII text", "Zoë Åß 日本語 😀"),
    ("quotes", 'O\'Neil "x" \\ <b>'),
    ("mixed case", "McKay UPPER"),
    ("URL-special characters", "a&b=c+d%20e?f#g;h%"),
    ("a slash", "a/b"),
)
_WORDLIKE = (("digits only", "007"), ("the word null", "null"))
_WIDE = (
    ("past the largest 64-bit integer", 2**63),
    ("past the largest 32-bit integer", 2**31),
    ("the largest 64-bit integer", 2**63 - 1),
    ("the largest 32-bit integer", 2**31 - 1),
    ("past what a double holds exactly", 2**53 + 1),
    ("the least 32-bit integer", -(2**31)),
    ("the least 64-bit integer", -(2**63)),
)


# Bytes stand in a text as "surrogateescape" has them. These begin as a PNG file does.
_NO_TEXT = b"\x89PNG\r\n\x1a\n\0\0\xff\xfe".decode(errors="surrogateescape")


def edge_cases(operation: Operation, target: Target) -> Iterator[Case]:
    """The valid changes of one pointer, the most telling first."""
    if _is_file(operation, target):
        case = target.case("bytes that are no text", _NO_TEXT)
        yield from [case] if arrives_valid(operation, target.part, case.inputs) else ()
    held = target.around.at(target.pointer)
    seen = {repr(held)}
    for label, value in _edges(target):
        if repr(value) in seen or (value is ABSENT and label != "omitted") or not _carried(target, value):
            continue
        seen.add(repr(value))
        case = target.case(label, value)
        if arrives_valid(operation, target.part, case.inputs):
            yield case


def _is_file(operation: Operation, target: Target) -> bool:
    if not (operation.body and target.part.is_body and isinstance(target.value, str)):
        return False
    label = essence(target.around.media_type or operation.body.contents[0].media_type)
    return is_binary(target.branch) or label == "application/octet-stream"


def _carried(target: Target, value: Json) -> bool:
    medium = target.part.medium
    if value is ABSENT or value in (shapes.choices_of(target.branch) or ()):
        return value is not None or medium is Medium.JSON
    if not target.part.is_body and len(str(value)) > _LONGEST_IN_HEAD:
        return False
    if isinstance(value, str):
        return replace(target, around=target.around.put(target.pointer, value)).strings.fits(value)
    return medium.carries(value) or (target.pointer == ("body",) and value == {})


def _edges(target: Target) -> Labelled:
    schema = target.schema
    typed = _typed(target)
    yield from (next(typed, ("", ABSENT)) for _ in range(2))
    yield from in_turn(
        [_presence(target), typed, _branches(target)] if schema.variants else [_presence(target), typed]
    )


def _presence(target: Target) -> Labelled:
    if target.schema.nullable and target.pointer != ("body",):
        yield "null", None
    if not target.required:
        yield "omitted", ABSENT
    yield "present", target.value
    if "default" in target.schema.keywords:
        yield (
            "the default",
            shapes.fit_to_send(target.schema, target.schema.keywords["default"], target.site.name),
        )


def _branches(target: Target) -> Labelled:
    others = list(target.other_branches())
    for other in others:
        yield (
            f"the variant {other.schema.name or target.schema.variants.index(other.schema) + 1}",
            other.value,
        )
    yield from in_turn(map(_typed, others))


def _typed(target: Target) -> Labelled:
    value = target.value
    if (choices := shapes.choices_of(target.branch)) is not None:
        # The last value of an enum is often the newest, and the least tried.
        return (
            (f"the value {c}" if c is not None else "null", c)
            for c in (*choices[-1:], *choices[1:], *choices[:1])
        )
    if isinstance(value, bool):
        return iter([("false", False), ("true", True)])
    if is_number(value):
        return _numbers(target)
    if isinstance(value, str):
        return _strings(target)
    return (
        _lists(target)
        if isinstance(value, list)
        else _objects(target)
        if isinstance(value, dict)
        else iter(())
    )


def _numbers(target: Target) -> Labelled:
    span = range_of(target.branch)
    cents = [
        ("cents", 19.99),
        ("a tenth", 0.1),
        ("cents that a double rounds down", 1.15),
        ("one cent", 0.01),
    ]
    top = [("the maximum", as_json(span.high))] if span.high is not None else []
    bottom = [("the minimum", as_json(span.low))] if span.low is not None else []
    inner = (
        [("just below the maximum", span.nearest(span.high - (span.step or 1)))]
        if span.high is not None
        else []
    )
    inner += (
        [("just above the minimum", span.nearest(span.low + (span.step or 1)))]
        if span.low is not None
        else []
    )
    first = [*top, *bottom, ("zero", 0), *cents[:1], _WIDE[0], ("negative", -1), *cents[1:]]
    for label, number in (
        *first,
        *_WIDE[1:],
        *inner,
        ("one", 1),
        ("a fraction", 1.005),
        ("a huge number", 1e30),
    ):
        if span.holds(number) and not (number == 1e30 and span.step):
            yield label, number
    if not span.holds(2**31) and (span.high is None or span.high > 2**32):
        yield "a large number", span.nearest(2**32)
    if span.low is not None:
        yield "cents", span.nearest(span.low + 29 * CENT)


def _strings(target: Target) -> Labelled:
    rules, choices = target.strings, target.choices()
    longest = min(rules.longest, rules.reach[1])
    shortest = max(rules.shortest, rules.reach[0])
    if longest < ENDLESS:
        yield "the longest", rules.sized(choices, longest) or ABSENT
    # A pattern is searched for, so it may allow more around a match than its author thought.
    match = rules.sized(choices, max(1, shortest)) if "pattern" in target.branch.keywords else None
    if match and not search(f"^(?:{target.branch.keywords['pattern']})$", match * 2):
        yield "two matches of the pattern", match * 2
    odd = kinds.awkward(rules.kind or "", choices)
    rest = _lengths(target, shortest, longest)
    yield from in_turn([odd, rest, _odd_texts(target)] if rules.kind else [rest, _odd_texts(target)])


def _lengths(target: Target, shortest: int, longest: int) -> Labelled:
    rules, choices = target.strings, target.choices()
    lengths = [
        ("the shortest" if shortest else "empty", shortest),
        ("1,100 characters", 1100),
        ("256 characters", 256),
    ]
    lengths += [("one character", 1), ("254 characters", 254 if rules.kind == "email" else -1)]
    for label, length in lengths:
        if shortest <= length <= longest and (length < 254 or longest > 1100 or rules.kind == "email"):
            text = rules.sized(choices, length)
            yield label, ABSENT if text is None else text


def _odd_texts(target: Target) -> Labelled:
    rules, choices = target.strings, target.choices()
    if not rules.free:
        return
    for label, text in _ODD_TEXTS:
        # A random tail keeps a member that must be unique from colliding with an earlier case.
        yield label, (text + choices.word(max(4, rules.shortest)))[: rules.clamp(len(text) + 4)].strip()
    if rules.longest <= 1100:
        yield "the longest, in non-ASCII text", choices.text("éñüßøжλ日本語", rules.longest)
    for label, alphabet in (("unusual characters", Alphabet.WIDE), ("punctuation", Alphabet.ASCII)):
        yield label, rules.first(rules.samples(choices, rules.clamp(12), alphabet, tries=6)) or ABSENT
    yield from _WORDLIKE
    if target.part.medium is Medium.JSON:
        yield "a line break", f"{choices.word(4)}\n{choices.word(4)}"


def _lists(target: Target) -> Labelled:
    least, most = size_bounds(target.branch, "Items")
    choices = shapes.choices_of(shapes.item_of(target.branch, 0))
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


def _objects(target: Target) -> Labelled:
    if isinstance(fullest := target.make(target.branch, Style.FULLEST), dict):
        yield "every member", fullest | target.value
    if shapes.is_free_form(target.branch):
        most = size_bounds(target.branch, "Properties")[1]
        yield (
            ("the most members", target.members(most))
            if most <= _MOST_ITEMS
            else ("many members", target.members(_MANY))
        )
    yield "only required members", {n: v for n, v in target.value.items() if n in target.branch.required}
