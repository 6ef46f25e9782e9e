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
    # A wrong shape leaves the server's state sound, so it is a finding of its own and the plan goes on.
    is_about_shape: bool = False
    # Whether time alone could cause its problem, so that confirming one takes a pause.
    needs_pause: bool = False
