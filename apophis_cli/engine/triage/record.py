"""The record of a run: its document, options and shrunk plans, and no secret. One JSON file for each seed."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from apophis_cli.check.problem import Severity
from apophis_cli.engine.core.options import Filter, OperationSettings, RunOptions
from apophis_cli.engine.core.plan import Plan, step_from_json, step_to_json
from apophis_cli.engine.core.statedir import ready_folder, unwritable
from apophis_cli.errors import DocumentError, UsageError
from apophis_cli.spec.position import Position
from apophis_cli.values import Json
from apophis_cli.wire.auth.masking import is_secret_name
from apophis_cli.wire.settings import ClientSettings

VERSION = 2  # version 1 had one plan for each finding, and fewer options
_FOLDER = "runs"
_PLAIN_OPTIONS = (
    *("base_url", "mode", "depth", "strategy", "seed", "inputs", "scope", "max_failures", "max_time"),
    *("allow_destructive", "shrink", "mock", "test_id_header"),
    *("max_requests", "max_response_time", "settle", "chaos", "fail_on"),
)


@dataclass(frozen=True, kw_only=True)
class RecordedFinding:
    """What `replay` needs to send a finding again."""

    id: str
    keys: tuple[str, ...]  # of the problem, then of its symptoms
    check: str
    severity: Severity | None = None  # None in a record of version 1
    title: str
    message: str
    operation: str | None
    position: Position
    plan: Plan  # empty for an invariant that was false without any step
    succeeded: tuple[int, ...]  # the labels of the steps that did
    status: int | None = None  # of the last step
    is_intermittent: bool = False
    scenario: str | None = None
    others: tuple[RecordedFinding, ...] = ()  # the plans, not shrunk, that showed its other causes


@dataclass(frozen=True, kw_only=True)
class Record:
    source: str
    overlays: tuple[str, ...]
    files: Mapping[str, str]
    options: RunOptions
    failures: tuple[RecordedFinding, ...] = ()


def save_record(record: Record) -> None:
    options = record.options
    data = {
        "version": VERSION,
        "source": record.source,
        "overlays": record.overlays,
        "options": _options_to_json(options),
        "failures": list(map(_failure_to_json, record.failures)),
        "files": dict(record.files),
    }
    shard = f".{options.shard[0]}-of-{options.shard[1]}" if options.shard[1] > 1 else ""
    path = ready_folder(options.state_dir, _FOLDER) / f"{options.seed}{shard}.json"
    partial = path.with_suffix(f".{os.getpid()}.{id(record)}.tmp")
    try:
        partial.write_text(json.dumps(data, default=str), encoding="ascii")
        partial.replace(path)
    except OSError as error:
        raise unwritable(options.state_dir, error) from None


def load_record(state_dir: Path, seed: int) -> Record | None:
    """The latest run with that seed; of a sharded one, with the failures of all its shards."""
    paths = sorted((p for p in _paths(state_dir) if p.name.split(".")[0] == str(seed)), key=os.path.getmtime)
    if not paths:
        return None
    whole = paths[-1].name.partition("-of-")[2]
    records = [_load(path, state_dir) for path in paths if path.name.partition("-of-")[2] == whole]
    failures: dict[str, RecordedFinding] = {}
    for failure in (failure for record in records for failure in record.failures):
        if earlier := failures.get(failure.id):
            others = (*earlier.others, replace(failure, others=()), *failure.others)
            failure = replace(earlier, others=others)
        failures[failure.id] = failure
    return replace(records[-1], failures=tuple(failures.values()))


def only_finding(record: Record, name: str) -> Record:
    """The record with just the finding whose id is `name`, or starts with it."""
    chosen = tuple(failure for failure in record.failures if name and failure.id.startswith(name))
    if len(chosen) == 1:
        return replace(record, failures=chosen)
    ids = ", ".join(failure.id for failure in chosen or record.failures)
    how_many = "several findings" if chosen else "no finding"
    raise UsageError(
        f"the run with seed {record.options.seed} has {how_many} with the id {name!r}",
        f"Choose one of: {ids}." if ids else "That run had no findings.",
    )


def recorded_seeds(state_dir: Path) -> list[int]:
    """The newest first."""
    names = (
        path.name.split(".")[0] for path in sorted(_paths(state_dir), key=os.path.getmtime, reverse=True)
    )
    return list(dict.fromkeys(int(name) for name in names if name.removeprefix("-").isdecimal()))


def _paths(state_dir: Path) -> list[Path]:
    return list((state_dir / _FOLDER).glob("*.json"))


def _load(path: Path, state_dir: Path) -> Record:
    try:
        data = json.loads(path.read_bytes())
        if data["version"] > VERSION:
            raise DocumentError(f"{path} was written by a later Apophis", "Upgrade to replay it.")
        return Record(
            source=data["source"],
            overlays=tuple(data["overlays"]),
            files=data["files"],
            options=_options_from_json(data["options"], state_dir),
            failures=tuple(map(_failure_from_json, data["failures"])),
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        hint = "Remove it, and give SPEC and --base-url to draw the run again."
        raise DocumentError(f"the record {path} cannot be read: {error}", hint) from None


def _failure_to_json(failure: RecordedFinding) -> Json:
    return vars(failure) | {
        "position": asdict(failure.position),
        "plan": list(map(step_to_json, failure.plan)),
        "others": list(map(_failure_to_json, failure.others)),
    }


def _failure_from_json(data: Json) -> RecordedFinding:
    converted = {
        "keys": tuple(data["keys"]),
        "succeeded": tuple(data["succeeded"]),
        "position": Position(**data["position"]),
        "plan": tuple(map(step_from_json, data["plan"])),
        "others": tuple(map(_failure_from_json, data.get("others", ()))),
    }
    return RecordedFinding(**data | converted)


def _without_secrets(values: Mapping[str, Json]) -> dict[str, Json]:
    return {name: value for name, value in values.items() if not is_secret_name(name)}


def _options_to_json(options: RunOptions) -> Json:
    return {name: getattr(options, name) for name in _PLAIN_OPTIONS} | {
        "checks": sorted(options.checks),
        "named_checks": sorted(options.named_checks),
        "excluded_parts": sorted(options.excluded_parts),
        "scenarios": options.scenarios,
        "include": list(map(asdict, options.include)),
        "exclude": list(map(asdict, options.exclude)),
        "client": asdict(options.client.without_secrets()),
        "values": _without_secrets(options.values),
        "operations": {
            name: vars(own)
            | {"exclude_checks": sorted(own.exclude_checks), "values": _without_secrets(own.values)}
            for name, own in options.operations.items()
        },
    }


def _options_from_json(data: Json, state_dir: Path) -> RunOptions:
    return RunOptions(
        **{name: data[name] for name in _PLAIN_OPTIONS if name in data},
        named_checks=frozenset(data.get("named_checks", ())),
        excluded_parts=frozenset(data.get("excluded_parts", ())),
        checks=frozenset(data["checks"]),
        scenarios=tuple(data["scenarios"]),
        include=tuple(Filter(**rule) for rule in data["include"]),
        exclude=tuple(Filter(**rule) for rule in data["exclude"]),
        client=ClientSettings(**data["client"]),
        values=data["values"],
        operations={
            name: OperationSettings(**own | {"exclude_checks": frozenset(own["exclude_checks"])})
            for name, own in data["operations"].items()
        },
        state_dir=state_dir,
    )
