"""Baselines: the findings that a team has accepted for now.

An entry is one cause of a finding, such as one undocumented status. A new cause within an accepted finding
therefore still fails a run.
"""

import json
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from apophis_cli.engine.core.results import Finding, Notice, RunResult
from apophis_cli.errors import DocumentError, UsageError
from apophis_cli.report.files.jsonfile import read_versioned
from apophis_cli.report.files.writing import write_text
from apophis_cli.values import Json

VERSION = 1


class Baseline:
    def __init__(self, path: Path, *, is_updated: bool) -> None:
        self.path = path
        self.is_updated = is_updated
        self._entries: dict[str, Json] = {}
        if os.path.exists(path):
            self._entries = _load(path)
        elif not is_updated:
            raise UsageError(f"there is no baseline {path}", "--update-baseline creates it")

    @property
    def ids(self) -> frozenset[str]:
        return frozenset(self._entries)

    def apply(self, result: RunResult) -> RunResult:
        """Marks the findings that are accepted. Under --update-baseline, first accepts them all."""
        unmet = sorted(self.ids.difference(*map(_all_ids, result.findings)))
        if unmet and result.ending == "finished" and result.shard[1] == 1:
            message = f"{self.path} lists findings that this run did not meet: {', '.join(unmet)}"
            result = replace(result, notices=(*result.notices, Notice(kind="note", message=message)))
        if self.is_updated:
            self._add(result.findings)
        return replace(result, findings=tuple(one.against_baseline(self.ids) for one in result.findings))

    def _add(self, findings: tuple[Finding, ...]) -> None:
        """Nothing is removed, since one run does not meet every fault. An entry keeps the user's notes."""
        known = self.ids
        for finding in findings:
            for entry in _new_entries(finding.against_baseline(known)):
                self._entries.setdefault(entry["id"], entry)
        entries = [entry for _, entry in sorted(self._entries.items())]
        write_text(self.path, json.dumps({"version": VERSION, "accepted": entries}, indent=2) + "\n")


def _load(path: Path) -> dict[str, Json]:
    entries = read_versioned(str(path), "a baseline", VERSION).get("accepted")
    if not isinstance(entries, list) or not all(
        isinstance(entry, dict) and isinstance(entry.get("id"), str) for entry in entries
    ):
        raise DocumentError(f'{path} is not a baseline: it needs a list "accepted" of objects with an "id"')
    return {entry["id"]: entry for entry in entries}


def _new_entries(finding: Finding) -> Iterator[dict[str, Json]]:
    entry = {"id": finding.id, "check": finding.check, "operation": finding.operation, "title": finding.title}
    if not finding.causes:
        yield entry
    for cause in finding.causes:
        if not cause.accepted:
            yield entry | {"id": cause.id, "operation": cause.operation, "message": cause.message}


def _all_ids(finding: Finding) -> set[str]:
    """Every id under which a baseline may list this finding or a part of it."""
    ids = {finding.id}
    for cause in finding.causes:
        ids.update((cause.id, *cause.former_ids))
    return ids
