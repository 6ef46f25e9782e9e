"""What a check is. `registry` lists them all."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from apophis_cli.check.effect import Effect, Observe
from apophis_cli.check.problem import Problem, Severity


@dataclass(frozen=True, kw_only=True)
class Check:
    """A named rule. The name is what `--checks` takes and what a finding shows."""

    name: str
    summary: str  # when it holds, in one line
    severity: Severity = "high"  # of its problems, unless one names another
    parts: tuple[str, ...] = ()  # names by which some of its problems can be excluded alone
    rests_on: str | None = None  # the check whose exclusion excludes this one too
    # Called with the effect of every call that got an answer. None where the rule is part of the verdict
    # on the exchange itself, in `verdict.py`.
    problems: Callable[[Effect], Iterable[Problem]] | None = None
    # Which resources are read around each call when a problem of this check is sent again.
    observe: Observe = Observe.NAMED
    # Whether its problems say nothing of the server's state, as a wrong shape does not. Such a problem is
    # no symptom of another, and the plan goes on after it.
    stands_alone: bool = False
    # Whether its problems with one title are one finding, because operations share the code at fault.
    is_one_finding: bool = False
    # Whether time alone could cause its problem, so that confirming one takes a pause.
    needs_pause: bool = False
    confirmations: int = 1  # how many times in a row a problem has to show again
