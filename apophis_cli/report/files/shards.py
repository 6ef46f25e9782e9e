"""The JSON reports of a CI matrix as one result."""

import os
from collections.abc import Sequence

from apophis_cli.engine.core.merge import merge
from apophis_cli.engine.core.results import RunResult
from apophis_cli.errors import UsageError
from apophis_cli.report.files.jsonfile import load_result


def merge_reports(paths: Sequence[str]) -> RunResult:
    """Refuses a set with a shard missing, since its pass would say nothing of that shard's operations."""
    if not paths:
        raise UsageError("no report to merge", "apophis report merge shard-*.json")
    distinct = {os.path.realpath(path): path for path in paths}.values()
    results = sorted(map(load_result, distinct), key=lambda result: result.shard)
    if len(titles := {result.title for result in results}) > 1:
        raise UsageError(f"the reports are of different APIs: {', '.join(sorted(titles))}")
    present = {result.shard for result in results}
    for total in sorted({total for _, total in present}):
        if missing := [f"{part}/{total}" for part in range(1, total + 1) if (part, total) not in present]:
            hint = "a shard that could not start writes no report: see its log"
            raise UsageError(f"there is no report of shard {', '.join(missing[:20])}", hint)
    return merge(results)
