"""The keywords of one schema that hold no other schema: as JSON Schema 2020-12, and repaired."""

import math
from collections.abc import Callable, Collection
from typing import TypeAlias

from apophis_cli.spec.files.located import Located, did_you_mean, shown
from apophis_cli.spec.flaw import Flaw
from apophis_cli.values import ABSENT, Json, is_number

Report: TypeAlias = Callable[[Flaw], None]

TYPES = ("object", "array", "string", "integer", "number", "boolean", "null")
EMPTY_ENUM = "x-empty-enum"  # marks `enum: []`, which is no rule here: some generators write it for "any"
_TYPE_NAMES = {
    **dict.fromkeys(("int", "long", "int32", "int64"), "integer"),
    **dict.fromkeys(("float", "double", "decimal"), "number"),
    **dict.fromkeys(("str", "text", "date", "datetime", "date-time", "uuid", "file"), "string"),
    **{"bool": "boolean", "list": "array", "dict": "object", "map": "object"},
    **{name: name for name in TYPES},
}
_KINDS = {dict: "object", list: "array", str: "string", int: "integer", bool: "boolean", type(None): "null"}
_COPIED = {"xml", "contentMediaType", "contentEncoding", "deprecated"}


def type_of(value: Json) -> str:
    return _KINDS.get(type(value)) or ("integer" if is_number(value) and value % 1 == 0 else "number")


def fits(value: Json, types: Collection[str]) -> bool:
    kind = type_of(value)
    return kind in types or (kind == "integer" and "number" in types)


def is_convertible(value: Json) -> bool:
    """Whether lenient servers commonly convert it where another type is due, as "7" to 7 or 7 to "7"."""
    if isinstance(value, list):
        return len(value) == 1 and is_convertible(value[0])
    return isinstance(value, int) or (isinstance(value, str) and value.isdecimal())


def plain_keywords(site: Located, names: Collection[str], version: str, report: Report) -> dict[str, Json]:
    """The keywords `names` of the schema at `site`. A value that makes no sense is reported and left out."""
    keywords: dict[str, Json] = {}
    for name in names:
        if name in _READERS:
            value = _READERS[name](site.at(name), report)
            if value is not ABSENT:
                keywords[name] = value
        elif name in _COPIED or name.startswith("x-"):
            keywords[name] = site.value[name]
        elif name in ("description", "title"):
            keywords[name] = site.at(name).text
    _exclusive_bound(keywords, "minimum", "exclusiveMinimum")
    _exclusive_bound(keywords, "maximum", "exclusiveMaximum")
    if "type" in names and site.value["type"] == "file":
        keywords["format"] = "binary"
    if "enum" in keywords and "type" in keywords:
        _fit_enum(site, keywords, report)
    if "enum" in names and site.value["enum"] == []:
        keywords[EMPTY_ENUM] = True
    if "const" in names:
        keywords["enum"] = [site.value["const"]]
    if "nullable" in names or "x-nullable" in names:
        _add_null(site, keywords, version, report)
    _add_samples(site, names, keywords)
    return keywords


def ignored(site: Located, expected: str, hint: str | None = None) -> Flaw:
    message = f"{site.name} must be {expected}, not {shown(site.value)}; it is ignored"
    return site.flaw("bad-keyword", message, hint)


def repaired(site: Located, value: Json) -> Flaw:
    return site.flaw("bad-keyword", f"{site.name}: {shown(site.value)} is read as {shown(value)}")


def says_nullable(site: Located) -> bool:
    return bool(site.at("nullable").truth or site.at("x-nullable").truth)


def _as_number(value: Json) -> int | float | None:
    if isinstance(value, str):
        try:
            value = int(value) if value.lstrip("-").isdecimal() else float(value)
        except ValueError:
            return None
    return value if is_number(value) and (isinstance(value, int) or math.isfinite(value)) else None


def _numeric(expected: str, allows: Callable[[float], bool]) -> Callable[[Located, Report], Json]:
    def read(site: Located, report: Report) -> Json:
        number = _as_number(site.value)
        if number is None or not allows(number):
            report(ignored(site, expected))
            return ABSENT
        if isinstance(site.value, str):
            report(repaired(site, number))
        return int(number) if number % 1 == 0 and abs(number) < 2**53 else number

    return read


_number = _numeric("a number", lambda number: True)
_count = _numeric("a whole number, 0 or more", lambda number: 0 <= number < 2**64 and number % 1 == 0)


def _exclusive(site: Located, report: Report) -> Json:
    return _number(site, report) if site.truth is None else site.truth


def _flag(site: Located, report: Report) -> Json:
    if site.truth is None:
        report(ignored(site, "true or false"))
        return ABSENT
    if isinstance(site.value, str):
        report(repaired(site, site.truth))
    return site.truth


def _format(site: Located, report: Report) -> Json:
    if isinstance(site.value, str):
        return site.value
    report(ignored(site, "text"))
    return ABSENT


def _pattern(site: Located, report: Report) -> Json:
    from apophis_cli.formula.evaluation.patterns import pattern_problem

    if not (site.text or site.value == ""):
        hint = "Put quotes around a pattern that starts with [." if isinstance(site.value, list) else None
        report(ignored(site, "text", hint))
        return ABSENT
    if problem := pattern_problem(site.text):
        report(site.flaw("bad-pattern", f"{site.name} {shown(site.text)} is ignored: {problem}"))
        return ABSENT
    return site.text


def _type(site: Located, report: Report) -> Json:
    written = site.value if isinstance(site.value, list) else [site.value]
    names = [_TYPE_NAMES.get("null" if name is None else str(name).strip().lower()) for name in written]
    if None in names or not names or site.value is None:
        report(ignored(site, "a JSON type", did_you_mean(site.text, list(TYPES))))
        return ABSENT
    if names != written and site.value != "file":
        report(repaired(site, names if isinstance(site.value, list) else names[0]))
    return list(dict.fromkeys(names))


def _required(site: Located, report: Report) -> Json:
    if site.truth is not None:
        return ABSENT  # it speaks of the property, so the object around it takes it up
    if isinstance(site.value, str):
        report(repaired(site, [site.value]))
        return [site.value]
    if not isinstance(site.value, list):
        report(ignored(site, "a list of names"))
        return ABSENT
    return list(dict.fromkeys(item.text for item in site.items() if item.text or item.value == ""))


def _enum(site: Located, report: Report) -> Json:
    if isinstance(site.value, list) and site.value:
        return site.value
    if site.value == []:
        report(
            site.flaw("empty-enum", "an empty enum would allow nothing; it is ignored", severity="warning")
        )
    else:
        report(ignored(site, "a list"))
    return ABSENT


_READERS: dict[str, Callable[[Located, Report], Json]] = {
    **{
        f"{end}{what}": _count
        for end in ("min", "max")
        for what in ("Length", "Items", "Properties", "Contains")
    },
    **dict.fromkeys(("minimum", "maximum"), _number),
    **dict.fromkeys(("exclusiveMinimum", "exclusiveMaximum"), _exclusive),
    **dict.fromkeys(("uniqueItems", "readOnly", "writeOnly"), _flag),
    **dict.fromkeys(("pattern", "x-regex"), _pattern),
    "multipleOf": _numeric("a number above 0", lambda number: number > 0),
    "format": _format,
    "type": _type,
    "required": _required,
    "enum": _enum,
}


def _exclusive_bound(keywords: dict[str, Json], bound: str, exclusive: str) -> None:
    """Before 3.1, `exclusiveMinimum` was a flag on `minimum`."""
    if isinstance(keywords.get(exclusive), bool) and keywords.pop(exclusive) and bound in keywords:
        keywords[exclusive] = keywords.pop(bound)


def _as_type(site: Located, types: Collection[str]) -> Json:
    """The value as one of `types`, where only its quotes are missing or too many. Else ABSENT."""
    if fits(site.value, types):
        return site.value
    if "string" in types and site.text:
        return site.text
    if "boolean" in types and site.truth is not None:
        return site.truth
    number = _as_number(site.value)
    return number if number is not None and fits(number, types) else ABSENT


def _fit_enum(schema: Located, keywords: dict[str, Json], report: Report) -> None:
    types = [*keywords["type"], "null"]
    if all(fits(value, types) for value in keywords["enum"]):
        return
    site = schema.at("enum")
    if len(keywords["type"]) > 1 and any(fits(value, types) for value in keywords["enum"]):
        return
    values = [value for item in site.items() if (value := _as_type(item, types)) is not ABSENT]
    if values:
        keywords["enum"] = values
        report(
            site.flaw("enum-type", repaired(site, values).message + ", to fit the type", severity="warning")
        )
    else:
        del keywords["enum"]
        report(
            site.flaw(
                "enum-type", f"no value of this enum is of type {types[0]}; it is ignored", None, "warning"
            )
        )


def _add_null(site: Located, keywords: dict[str, Json], version: str, report: Report) -> None:
    if not says_nullable(site):
        return
    if version >= "3.1":
        message = f"OpenAPI {version} has no nullable; null is accepted here, but never sent"
        flag = site.at("nullable" if site.has("nullable") else "x-nullable")
        report(flag.flaw("nullable", message, 'Add "null" to the type: [string, "null"].', "warning"))
        return
    if "type" in keywords and "null" not in keywords["type"]:
        keywords["type"] = [*keywords["type"], "null"]
    if version == "3.0" and None not in keywords.get("enum", [None]):
        message = "this enum omits null, so null is not allowed although the schema is nullable"
        report(site.at("enum").flaw("nullable-enum", message, "Add null to the enum.", "warning"))


def _add_samples(site: Located, names: Collection[str], keywords: dict[str, Json]) -> None:
    """A default that its own type rules out is dropped, or a server would be blamed for not applying it."""
    types = keywords.get("type", TYPES)
    if "default" in names and (default := _as_type(site.at("default"), types)) is not ABSENT:
        keywords["default"] = default
    samples = [site.at(name) for name in ("example", "x-example") if name in names]
    if "examples" in names:
        samples += site.at("examples").items()
    if samples:
        values = ((sample.value, _as_type(sample, types)) for sample in samples)
        keywords["examples"] = [value if typed is ABSENT else typed for value, typed in values]
