"""Every check. To add one, write a file in `derived/` and list it here."""

from collections.abc import Callable, Iterable, Iterator

from apophis_cli.check import builtin
from apophis_cli.check.definition import Check
from apophis_cli.check.derived.conditional import CONDITIONAL
from apophis_cli.check.derived.gone import GONE
from apophis_cli.check.derived.hierarchy import HIERARCHY
from apophis_cli.check.derived.idempotency import IDEMPOTENCY
from apophis_cli.check.derived.isolation import ISOLATION
from apophis_cli.check.derived.listed import LISTED
from apophis_cli.check.derived.read_back import READ_BACK
from apophis_cli.check.derived.read_only import READ_ONLY
from apophis_cli.check.derived.untouched import UNTOUCHED
from apophis_cli.check.effect import Effect
from apophis_cli.check.lists.filter import FILTER
from apophis_cli.check.lists.order import ORDER
from apophis_cli.check.lists.paging import PAGING
from apophis_cli.check.problem import Problem
from apophis_cli.check.user_rules import HOOK, RESPONSE_TIME

# In order of precedence: of the problems of one step, the first is the finding and the rest are its symptoms.
_ALL = (
    builtin.SERVER_ERROR,
    builtin.AUTH,
    ISOLATION,
    HIERARCHY,
    builtin.RACE,
    builtin.INVARIANT,
    builtin.PRECONDITION,
    builtin.REFUSAL,
    READ_ONLY,
    builtin.POSTCONDITION,
    GONE,
    IDEMPOTENCY,
    READ_BACK,
    UNTOUCHED,
    LISTED,
    FILTER,
    ORDER,
    PAGING,
    CONDITIONAL,
    builtin.RESPONSE,
    HOOK,
    RESPONSE_TIME,
)

CHECKS: dict[str, Check] = {check.name: check for check in _ALL}
_PRECEDENCE = {name: index for index, name in enumerate(CHECKS)}


def effect_problems(effect: Effect, is_enabled: Callable[[str], bool]) -> Iterator[Problem]:
    """Runs the enabled checks on what one call did."""
    for check in _ALL:
        if check.problems and is_enabled(check.name):
            yield from check.problems(effect)


def with_dependents(excluded: Iterable[str]) -> frozenset[str]:
    """The names, and those of the checks that rest on them."""
    names = frozenset(excluded)
    return names | {check.name for check in _ALL if check.rests_on in names}


def by_precedence(problems: Iterable[Problem]) -> tuple[Problem, ...]:
    """One problem for each cause, the most telling first."""
    distinct = {problem.key: problem for problem in problems}
    return tuple(sorted(distinct.values(), key=lambda problem: _PRECEDENCE[problem.check]))
