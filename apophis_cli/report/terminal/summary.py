"""The end of a run or a replay: coverage, notices, cleanup and the verdict."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from rich.text import Text

from apophis_cli.engine.core.results import (
    ClauseCoverage,
    CleanupResult,
    Leftover,
    MutationScore,
    Notice,
    OperationCoverage,
    ReplayResult,
    RunResult,
)
from apophis_cli.naming import count
from apophis_cli.report import wording
from apophis_cli.report.terminal.console import packed, spread, wrapped
from apophis_cli.report.text import clipped, inert

_Item = TypeVar("_Item")

# How many items a list shows without --verbose. The JSON and HTML reports hold them all.
_MOST_TO_ACT_ON, _MOST_TO_KNOW = 20, 5
_LONGEST_REASON = 400
_INDENT = " " * 6
_NOTICE_STYLES = {"warning": "yellow", "unknown": "yellow", "note": "dim"}
_GOOD, _OPEN, _BAD = ("✓ ", "bold green"), ("? ", "bold yellow"), ("✗ ", "bold red")
# After any other ending there are gaps everywhere, and listing them would bury the findings.
_ENDINGS_WITH_GAPS = ("finished", "max-time", "max-requests")


@dataclass(frozen=True)
class Summary:
    """Each method gives the lines of one paragraph, or none."""

    width: int
    is_verbose: bool = False

    def sections(self, result: RunResult) -> list[list[Text]]:
        lists_gaps = result.ending in _ENDINGS_WITH_GAPS
        return [
            self._clauses(result.clauses, lists_gaps),
            self._operations(result.operations, lists_gaps),
            self._mutation_score(result.mutation_score),
            self._limits(result),
            self.notices(result.notices),
            self.cleanup(result.cleanup),
        ]

    def verdict(self, result: RunResult, *, strict: bool, timed: bool) -> list[Text]:
        work = [count(result.steps, "step"), count(result.requests, "request")]
        if timed:
            work.append(f"{result.seconds:.1f} s")
        if result.shard[1] > 1:
            work.append(f"shard {result.shard[0]}/{result.shard[1]}")
        judged = result.verdict(strict=strict)
        mark = _GOOD if judged.conclusion == "passed" else _mark_of_failure(judged.exit_status)
        lines = wrapped(f"{', '.join(work)}, seed {result.seed}", self.width, "", "dim")
        lines += wrapped(wording.ending_text(result) or "", self.width, "", "yellow")
        return lines + self._marked(mark, wording.verdict(result, strict=strict))

    def _mutation_score(self, score: MutationScore | None) -> list[Text]:
        if score is None:
            return []
        if not score.mutants:
            return [Text("Mutation score: no accepted call had a value to change.")]
        counts = f"{score.noticed:,} of {score.mutants:,} wrong values would be noticed"
        lines = [Text(f"Mutation score: {score.noticed / score.mutants:.0%} ({counts})")]
        if score.unprotected:
            lines.append(Text("Nothing protects:"))
        width = max(map(len, score.unprotected), default=0)
        for operation, members in score.unprotected.items():
            lines.append(Text(inert(f"  {operation:{width}}  {', '.join(members)}")))
        return lines

    def replay_verdict(self, result: ReplayResult) -> list[Text]:
        outcomes = Counter[str](item.outcome for item in result.replayed)
        words = {"failing": "still failing", "fixed": "fixed", "inconclusive": "inconclusive"}
        said = ", ".join(
            f"{outcomes[outcome]} {word}" for outcome, word in words.items() if outcomes[outcome]
        )
        if result.interrupted:
            said = f"interrupted, with {said}" if said else "interrupted"
        mark = _mark_of_failure(result.exit_status()) if result.exit_status() else _GOOD
        return self._marked(mark, f"Replay of seed {result.seed}: {said or 'that run had no findings'}")

    def notices(self, notices: Sequence[Notice]) -> list[Text]:
        lines = []
        for kind, style in _NOTICE_STYLES.items():
            texts = list(dict.fromkeys(wording.notice_text(one) for one in notices if one.kind == kind))
            shown, more = self._first(texts, _MOST_TO_ACT_ON)
            for text in shown:
                lines += wrapped(text, self.width, f"{kind}: ", lead_style=style)
            lines += more
        return lines

    def cleanup(self, cleanup: CleanupResult) -> list[Text]:
        return [
            *self._heading("Cleanup", wording.cleanup_text(cleanup)),
            *self._leftovers("! left", cleanup.left, _MOST_TO_ACT_ON),
            *self._leftovers("? differs", cleanup.differences, _MOST_TO_KNOW),
            *self._leftovers("? not checked", cleanup.unchecked, _MOST_TO_KNOW),
        ]

    def _leftovers(self, label: str, leftovers: Sequence[Leftover], most: int) -> list[Text]:
        times = Counter(leftovers)
        shown, more = self._first(list(times), most)
        by_reason: dict[str, list[str]] = {}
        for leftover in shown:
            repeats = f" ({times[leftover]} of them)" if times[leftover] > 1 else ""
            by_reason.setdefault(leftover.reason, []).append(leftover.target + repeats)
        lines = []
        for reason, targets in by_reason.items():
            lines += wrapped(reason, self.width, f"  {label}: ", lead_style="yellow")
            lines += packed(targets, self.width, _INDENT)
        return lines + more

    def _clauses(self, clauses: Sequence[ClauseCoverage], lists_gaps: bool) -> list[Text]:
        if not clauses:
            return []
        states = Counter(map(wording.clause_state, clauses))
        tally = ", ".join(f"{states[state]} {state}" for state in wording.CLAUSE_STATES if states[state])
        lines = self._heading("Contract coverage", f"{count(len(clauses), 'clause')}; {tally}")
        listed = [clause for clause in clauses if wording.is_broken(clause)]
        if lists_gaps:
            listed += [clause for clause in clauses if not clause.is_tested]
        shown, more = self._first(listed, _MOST_TO_ACT_ON)
        for clause in shown:
            lines += self._clause(clause)
        return lines + more

    def _clause(self, clause: ClauseCoverage) -> list[Text]:
        mark, style = ("  ✗ ", "red") if wording.is_broken(clause) else ("  ? ", "yellow")
        state = wording.SEEN_FALSE if wording.is_broken(clause) else wording.clause_state(clause)
        owner = f"{clause.owner} {clause.kind}".strip()
        rows = wrapped(f"{state}: {owner}", self.width, mark, lead_style=style)
        place = inert(str(clause.position).rpartition("/")[2])
        formula = clipped(inert(" ".join(clause.text.split())), self.width - len(f"{_INDENT}  {place}"))
        return [*rows, *spread(Text(_INDENT + formula, "dim"), place, self.width)]

    def _operations(self, operations: Sequence[OperationCoverage], lists_gaps: bool) -> list[Text]:
        if not operations:
            return []
        skipped = [one for one in operations if one.skipped and not one.succeeded]
        failed = [one for one in operations if not one.skipped and not one.succeeded]
        succeeded = len(operations) - len(skipped) - len(failed)
        lines = self._heading("Operations", f"{succeeded} of {len(operations)} succeeded")
        if lists_gaps:
            lines += self._untested("never succeeded", failed)
        return lines + self._untested("skipped", skipped)

    def _untested(self, label: str, operations: Iterable[OperationCoverage]) -> list[Text]:
        """Those with the same reason and advice are listed together."""
        by_reason: dict[tuple[str | None, str | None], list[OperationCoverage]] = {}
        for operation in operations:
            by_reason.setdefault((operation.why, operation.advice), []).append(operation)
        groups, more_groups = self._first(list(by_reason.items()), _MOST_TO_ACT_ON)
        lines = []
        for (why, advice), alike in groups:
            reason = f"{label}: {clipped(why, _LONGEST_REASON)}" if why else label
            lines += wrapped(reason, self.width, "  ? ", lead_style="yellow")
            shown, more = self._first(alike, _MOST_TO_ACT_ON, _INDENT)
            lines += packed(map(_with_statuses, shown), self.width, _INDENT) + more
            lines += self._advice(advice or "")
        return lines + more_groups

    def _advice(self, advice: str) -> list[Text]:
        """Lines after the first are meant to be copied, so they are not wrapped."""
        first, *verbatim = advice.split("\n")
        lines = wrapped(first, self.width, "    → ")
        return lines + [Text(f"{_INDENT}  {inert(line)}", "cyan") for line in verbatim]

    def _limits(self, result: RunResult) -> list[Text]:
        """What the run did differently than a reader might assume."""
        members: dict[str, list[str]] = {}
        for member in result.unchecked_members:
            members.setdefault(member.reason, []).append(f"{member.resource}.{member.member}")
        lists = {
            "Members not compared": [f"{self._named(names)}: {reason}" for reason, names in members.items()],
            "Redirects followed": [wording.redirect_text(redirect) for redirect in result.redirects],
            "Borrowed, and not changed": [f"{one.kind} {one.target}" for one in result.borrowed],
        }
        lines = []
        for title, texts in lists.items():
            shown, more = self._first(texts, _MOST_TO_KNOW)
            if shown:
                lines.append(Text(f"{title}:", "bold"))
            for text in shown:
                lines += wrapped(text, self.width, "  - ")
            lines += more
        return lines

    def _named(self, names: Sequence[str]) -> str:
        shown, more = self._first(names, _MOST_TO_KNOW, " ")
        return ", ".join(shown) + "".join(line.plain for line in more)

    def _first(
        self, items: Sequence[_Item], most: int, lead: str = "  "
    ) -> tuple[Sequence[_Item], list[Text]]:
        """The items to show, and the line that counts the others, if there are any."""
        if self.is_verbose or len(items) <= most:
            return items, []
        return items[:most], [Text(f"{lead}and {len(items) - most} more", "dim")]

    def _heading(self, title: str, text: str) -> list[Text]:
        return wrapped(text, self.width, f"{title}: ", lead_style="bold")

    def _marked(self, mark: tuple[str, str], text: str) -> list[Text]:
        sign, style = mark
        return wrapped(text, self.width, sign, style, style)


def _mark_of_failure(exit_status: int) -> tuple[str, str]:
    return _BAD if exit_status == 1 else _OPEN


def _with_statuses(operation: OperationCoverage) -> str:
    statuses = ", ".join("no answer" if status == "0" else status for status in sorted(operation.statuses))
    return f"{operation.name} ({statuses})" if statuses else operation.name
