"""The members, types and texts of values. Nothing here raises, whatever the JSON."""

import json
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from urllib.parse import quote

from apophis_cli.formula.evaluation.instants import duration_words
from apophis_cli.formula.evaluation.numbers import exact
from apophis_cli.formula.evaluation.world import Unknown
from apophis_cli.values import Json, is_number

_MAX_LIST_DEPTH = 16  # below which `as_json` looks for no durations
_TYPE_NAMES = (
    (bool, "boolean"),
    (int, "integer"),
    (Fraction, "number"),
    (str, "string"),
    (list, "array"),
    (dict, "object"),
    (timedelta, "duration"),
)


class AnyCase(dict[str, Json]):
    """Headers by lower-case name, which a formula may spell in any case."""

    def get(self, name: str, default: Json = None) -> Json:
        return super().get(name.lower(), default)

    def __contains__(self, name: object) -> bool:
        return super().__contains__(str(name).lower())


def member(owner: Json, name: str) -> Json:
    """`owner.name`. A missing member is null."""
    if isinstance(owner, dict):
        return owner.get(name)
    if name == "length" and isinstance(owner, list | str):
        return len(owner)
    return owner if type(owner) is Unknown else None


def item(owner: Json, index: Json) -> Json:
    """`owner[index]`. A negative index counts from the end."""
    if type(owner) is Unknown:
        return owner
    if type(index) is Unknown:
        return index
    if isinstance(index, str):
        return member(owner, index)
    if type_name(index) != "integer":
        return None
    if isinstance(owner, list):
        return owner[int(index)] if -len(owner) <= index < len(owner) else None
    return owner.get(as_text(index)) if isinstance(owner, dict) else None


def type_name(value: Json) -> str:
    """What `typeof` gives."""
    if isinstance(value, float):
        return "integer" if value.is_integer() else "number"
    return next((name for kind, name in _TYPE_NAMES if isinstance(value, kind)), "null")


def kind_of(value: Json) -> str:
    """The type as operators see it, to which an integer is a number."""
    name = type_name(value)
    return "number" if name == "integer" else name


def as_text(value: Json) -> str:
    """A string as it is, a number with no exponent, and anything else as JSON."""
    if isinstance(value, str):
        return value
    if is_number(value):
        whole = type_name(value) == "integer"
        return format(Decimal(int(exact(value))) if whole else Decimal(repr(value)), "f")
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False, default=str)


def as_json(value: Json, depth: int = _MAX_LIST_DEPTH) -> Json:
    """A formula's value as a report can hold it: a duration becomes words."""
    if isinstance(value, timedelta):
        return duration_words(value)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, list) and depth:
        return [as_json(one, depth - 1) for one in value]
    return value


def url_text(value: Json, *, in_query: bool) -> str | Unknown | None:
    """A value as it stands in a URL. None where it can name nothing."""
    if value is None or type(value) is Unknown:
        return value
    try:
        texts = [as_text(each) for each in (value if isinstance(value, list) else (value,))]
    except (RecursionError, ValueError):
        return Unknown("a value is too large for a URL")
    text = ",".join(quote(each, safe="", errors="surrogatepass") for each in texts)
    if in_query:
        return text
    # An empty or dotted segment would address the collection or its parent.
    if text in (".", ".."):
        return text.replace(".", "%2E")
    return text or None
