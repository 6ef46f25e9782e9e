"""A run's result as JSON, and back."""

import dataclasses
import json
import math
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from apophis_cli.engine.core.results import RunResult
from apophis_cli.errors import DocumentError
from apophis_cli.report.files.released_reports import upgraded
from apophis_cli.report.files.writing import write_text
from apophis_cli.report.formats import Report
from apophis_cli.spec.files.text import read_text
from apophis_cli.values import Json

VERSION = 1


def write_json(path: Path, report: Report) -> None:
    write_text(path, json_report(report.result))


def json_report(result: RunResult) -> str:
    return json.dumps({"version": VERSION, **plain(result)}, indent=2) + "\n"


def load_result(path: str) -> RunResult:
    data = read_versioned(path, "a JSON report of Apophis", VERSION)
    try:
        result: RunResult = _typed(upgraded(data), RunResult, "the report")
    except ValueError as error:
        raise DocumentError(f"{path} is not a JSON report of Apophis: {error}") from None
    return result


def read_versioned(path: str, what: str, version: int) -> dict[str, Json]:
    try:
        data = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise DocumentError(f"{path} is not {what}: it is not valid JSON ({error})") from None
    if not isinstance(data, dict) or "version" not in data:
        raise DocumentError(f'{path} is not {what}: it has no "version"')
    if str(data["version"]) != str(version):
        raise DocumentError(f"{path} has version {data['version']}, and this Apophis reads version {version}")
    return data


def plain(value: Any) -> Json:
    """Dataclasses as objects and tuples as lists. What JSON cannot hold, such as NaN, becomes text."""
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    sound = isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value))
    return value if sound else str(value)


def _typed(value: Json, kind: Any, name: str) -> Any:
    """`value` as the annotation `kind` describes it. Members that a later release added are passed over."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        if any(type(value) is one for one in arguments):
            return value
        return _typed(value, next(one for one in arguments if one is not NoneType), name)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        return _instance(value, kind, name)
    if origin is tuple and isinstance(value, list):
        kinds = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        if len(kinds) == len(value):
            return tuple(_typed(item, one, name) for item, one in zip(value, kinds, strict=True))
    if origin is dict and isinstance(value, dict):
        return {key: _typed(item, arguments[1], name) for key, item in value.items()}
    listed = origin is Literal and value in arguments
    if listed or kind is Any or type(value) is kind or (kind, type(value)) == (float, int):
        return value
    raise ValueError(f'"{name}" has a value of the wrong kind')


def _instance(members: dict[str, Json], kind: type, name: str) -> Any:
    for field in dataclasses.fields(kind):
        required = field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
        if required and field.name not in members:
            raise ValueError(f'"{field.name}" is missing from {name}')
    hints = _hints(kind)
    return kind(**{key: _typed(value, hints[key], key) for key, value in members.items() if key in hints})


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)
