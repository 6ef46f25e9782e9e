"""Baselines: the findings that a team has accepted for now."""

import json
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

from apophis_cli.engine.core.results import Finding, RunResult
from apophis_cli.errors import DocumentError
from apophis_cli.report.files.jsonfile import read_versioned
from apophis_cli.report.files.writing import write_text
from apophis_cli.values import Json

VERSION = 1


def load_baseline(path: Path) -> dict[str, Json]:
    """Its entries by finding id."""
    entries = read_versioned(str(path), "a baseline", VERSION).get("accepted")
    if not isinstance(entries, list) or not all(
        isinstance(entry, dict) and isinstance(entry.get("id"), str) for entry in entries
    ):
        raise DocumentError(f'{path} is not a baseline: it needs a list "accepted" of objects with an "id"')
    return {entry["id"]: entry for entry in entries}


def save_baseline(path: Path, known: dict[str, Json], findings: Iterable[Finding]) -> None:
    """Adds to what is known, since one run does not meet every fault. An entry keeps its own notes."""
    found = {
        one.id: {"id": one.id, "check": one.check, "operation": one.operation, "title": one.title}
        for one in findings
    }
    entries = [entry for _, entry in sorted((found | known).items())]
    write_text(path, json.dumps({"version": VERSION, "accepted": entries}, indent=2) + "\n")


def accepting(result: RunResult, ids: Collection[str]) -> RunResult:
    return replace(result, findings=tuple(replace(one, accepted=one.id in ids) for one in result.findings))
