"""What `learn` says besides its overlay."""

from collections.abc import Iterator
from dataclasses import replace

from apophis_cli.engine.core.results import CleanupResult
from apophis_cli.learn.rounds import Learned
from apophis_cli.learn.rules import times

_MOST_NAMED = 8


def exit_status(learned: Learned) -> int:
    if learned.runs[-1].ending == "interrupted":
        return 130
    return 2 if _why_incomplete(learned) else 0


def merged_cleanup(learned: Learned) -> CleanupResult:
    """The cleanups of all rounds as one."""
    cleanups = [run.cleanup for run in learned.runs]
    return replace(
        cleanups[-1],
        removed=sum(cleanup.removed for cleanup in cleanups),
        restored=max(cleanup.restored for cleanup in cleanups),
        left=tuple(dict.fromkeys(one for cleanup in cleanups for one in cleanup.left)),
        differences=tuple(dict.fromkeys(one for cleanup in cleanups for one in cleanup.differences)),
        unchecked=tuple(dict.fromkeys(one for cleanup in cleanups for one in cleanup.unchecked)),
    )


def summary_lines(learned: Learned) -> Iterator[str]:
    if exit_status(learned):
        yield f"Nothing is printed: {_why_incomplete(learned) or 'interrupted'}."
        return
    reached = {one.name for run in learned.runs for one in run.operations if one.succeeded}
    if unseen := [one.name for one in learned.runs[0].operations if one.name not in reached]:
        more = f", and {len(unseen) - _MOST_NAMED} more" if len(unseen) > _MOST_NAMED else ""
        yield f"Skipped or never accepted, so nothing is known of: {', '.join(unseen[:_MOST_NAMED])}{more}"
    if learned.findings:
        yield (
            f"`apophis run` has {times(len(learned.findings), 'finding')} on this server without any learned "
            "rule. A rule may record such a bug."
        )
    for rule in learned.raced:
        yield f"Left out, since calls that were sent at once broke it, which may be a bug: {rule.formula}"
    yield f"Kept {times(len(learned.rules), 'rule')} of {learned.proposed} that were tried."


def _why_incomplete(learned: Learned) -> str:
    """A round that only ran out of its share of the budget is no reason to print nothing."""
    last = learned.runs[-1]
    if last.ending in ("server-lost", "credentials-lost"):
        return last.verdict().why_incomplete[0]
    return "" if any(one.succeeded for one in learned.runs[0].operations) else "no operation succeeded"
