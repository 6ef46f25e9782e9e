"""What a run or a replay comes to."""

from collections import Counter
from collections.abc import Iterable, Sequence

from rich.text import Text

from apophis_cli.engine.core.results import (
    ClauseCoverage,
    CleanupResult,
    Notice,
    OperationCoverage,
    ReplayResult,
    RunResult,
)
from apophis_cli.report import wording
from apophis_cli.report.terminal.console import wrapped
from apophis_cli.report.text import clipped, count, inert
from apophis_cli.spec.position import Position

_MOST_LISTED = 20  # of one kind; the JSON and HTML reports hold them all
_NOTICE_STYLES = {"warning": "yellow", "unknown": "yellow", "note": "dim"}


def summary_sections(result: RunResult, width: int) -> list[list[Text]]:
    # A run that was cut short has gaps everywhere, and listing them would bury its findings.
    gaps = result.ending in ("finished", "max-time")
    sections = [
        _clauses(result.clauses, width, gaps),
        _operations(result.operations, width, gaps),
        notice_lines(result.notices, width),
        _findings(result, width),
        cleanup_lines(result.cleanup, width),
    ]
    return [section for section in sections if section]


def verdict_lines(result: RunResult, width: int, *, strict: bool, timed: bool) -> list[Text]:
    work = [count(result.steps, "step"), count(result.requests, "request")]
    work += [f"{result.seconds:.1f} s"] if timed else []
    work += [f"shard {result.shard[0]}/{result.shard[1]}"] if result.shard[1] > 1 else []
    line = f"{wording.verdict(result, strict=strict)} ({', '.join(work)}, seed {result.seed})"
    ending = wrapped(wording.ending_text(result) or "", width, "", "yellow")
    return ending + _verdict(line, result.exit_status(strict=strict), width)


def replay_verdict_lines(result: ReplayResult, width: int) -> list[Text]:
    outcomes = Counter[str](item.outcome for item in result.replayed)
    words = {"failing": "still failing", "fixed": "fixed", "inconclusive": "inconclusive"}
    said = ", ".join(f"{outcomes[outcome]} {word}" for outcome, word in words.items() if outcomes[outcome])
    if result.interrupted:
        said = f"interrupted, with {said}" if said else "interrupted"
    line = f"Replay of seed {result.seed}: {said or 'that run had no findings'}"
    return _verdict(line, result.exit_status(), width)


def notice_lines(notices: Iterable[Notice], width: int) -> list[Text]:
    lines = []
    for kind, style in _NOTICE_STYLES.items():
        texts = list(dict.fromkeys(wording.notice_text(notice) for notice in notices if notice.kind == kind))
        for text in texts[:_MOST_LISTED]:
            lines += wrapped(text, width, f"{kind}: ", lead_style=style)
        lines += _more(len(texts))
    return lines


def cleanup_lines(cleanup: CleanupResult, width: int) -> list[Text]:
    lines = _heading("Cleanup", wording.cleanup_text(cleanup), width)
    for leftover in cleanup.left[:_MOST_LISTED]:
        lines += wrapped(f"{leftover.target}: {leftover.reason}", width, "  ! ", lead_style="yellow")
    return lines + _more(len(cleanup.left))


def _clauses(clauses: Sequence[ClauseCoverage], width: int, gaps: bool) -> list[Text]:
    if not clauses:
        return []
    states = Counter(map(wording.clause_state, clauses))
    tally = ", ".join(f"{states[state]} {state}" for state in wording.CLAUSE_STATES if states[state])
    lines = _heading("Contract coverage", f"{count(len(clauses), 'clause')}; {tally}", width)
    listed = [clause for clause in clauses if wording.is_broken(clause)]
    listed += [clause for clause in clauses if gaps and not clause.true and not wording.is_broken(clause)]
    for clause in listed[:_MOST_LISTED]:
        broken = wording.is_broken(clause)
        mark = ("✗ seen false", "red") if broken else (f"? {wording.clause_state(clause)}", "yellow")
        lines.append(_row(mark, f"{clause.owner} {clause.kind}".strip(), clause.position, width))
        lines.append(Text("      " + clipped(inert(" ".join(clause.text.split())), width - 6), "dim"))
    return lines + _more(len(listed))


def _operations(operations: Sequence[OperationCoverage], width: int, gaps: bool) -> list[Text]:
    if not operations:
        return []
    skipped = [one for one in operations if one.skipped and not one.succeeded]
    failed = [one for one in operations if not one.skipped and not one.succeeded]
    tally = f"{len(operations) - len(skipped) - len(failed)} of {len(operations)} succeeded"
    lines = _heading("Operations", tally, width)
    for label, group in (("never succeeded", failed * gaps), ("skipped", skipped)):
        by_cause: dict[tuple[str | None, str | None], list[OperationCoverage]] = {}
        for operation in group:
            by_cause.setdefault((operation.why, operation.advice), []).append(operation)
        for (why, advice), alike in list(by_cause.items())[:_MOST_LISTED]:
            names = ", ".join(map(_operation, alike[:_MOST_LISTED]))
            names += f" and {len(alike) - _MOST_LISTED} more" if len(alike) > _MOST_LISTED else ""
            lines += wrapped(names, width, f"  ? {label}: ", lead_style="yellow")
            lines += wrapped(clipped(why or "", 400), width, "      ") + wrapped(
                advice or "", width, "      → "
            )
        lines += _more(len(by_cause))
    return lines


def _operation(operation: OperationCoverage) -> str:
    statuses = ", ".join("no answer" if status == "0" else status for status in sorted(operation.statuses))
    return f"{operation.name} ({statuses})" if statuses else operation.name


def _findings(result: RunResult, width: int) -> list[Text]:
    """A list to end on, where the blocks have scrolled away."""
    if len(result.findings) < 2 and not any(finding.accepted for finding in result.findings):
        return []
    lines = [Text("Findings:", "bold")]
    for finding in result.findings:
        mark = ("· known", "dim") if finding.accepted else ("✗ new", "red")
        name = ", ".join(filter(None, (finding.title, finding.operation)))
        lines.append(_row(mark, name, finding.position, width))
    return lines


def _row(mark: tuple[str, str], text: str, position: Position, width: int) -> Text:
    """Always one line, so the file goes without its folder."""
    place = inert(str(position).rpartition("/")[2])
    room = max(width - len(f"  {mark[0]}:   {place}"), 10)
    return Text.assemble("  ", mark, ": ", clipped(inert(text), room).ljust(room), "  ", (place, "dim"))


def _heading(title: str, text: str, width: int) -> list[Text]:
    return wrapped(text, width, f"{title}: ", lead_style="bold")


def _verdict(text: str, status: int, width: int) -> list[Text]:
    style = {0: "bold green", 1: "bold red"}.get(status, "bold yellow")
    return wrapped(text, width, "✗ " if status else "✓ ", style, style)


def _more(total: int) -> list[Text]:
    if total <= _MOST_LISTED:
        return []
    return [Text(f"  and {total - _MOST_LISTED} more", "dim")]
