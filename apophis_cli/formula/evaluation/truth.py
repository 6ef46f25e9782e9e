"""The logic of true, false and unknown. A truth is a bool, a Vacuous or an Unknown.

The right side of a connective is a function, since it is evaluated only if the left does not decide.
"""

from collections.abc import Callable
from typing import TypeAlias

from apophis_cli.formula.evaluation.access import type_name
from apophis_cli.formula.evaluation.world import Unknown, Vacuous
from apophis_cli.values import Json

# An Unknown is truthy to Python, so `not truth` holds exactly where the truth is false.
Truth: TypeAlias = bool | Vacuous | Unknown

NOT_APPLICABLE = Vacuous(True, "its condition did not apply")


def is_true(truth: Truth) -> bool:
    return type(truth) is not Unknown and bool(truth)


def as_truth(value: Json) -> Truth:
    """A value where a truth is needed. Null is false."""
    if value is None:
        return Vacuous(False, "the value was null")
    if isinstance(value, bool | Vacuous | Unknown):
        return value
    return Unknown(f"expected true or false, found a value of type {type_name(value)}")


def negation(truth: Truth) -> Truth:
    if isinstance(truth, Vacuous):
        return Vacuous(not truth, truth.reason)
    return truth if type(truth) is Unknown else not truth


def conjunction(left: Truth, evaluate_right: Callable[[], Truth]) -> Truth:
    if not left:
        return left
    right = evaluate_right()
    return _more_telling(left, right) if right else right


def disjunction(left: Truth, evaluate_right: Callable[[], Truth]) -> Truth:
    if is_true(left):
        return left
    right = evaluate_right()
    return right if is_true(right) else _more_telling(left, right)


def implication(left: Truth, evaluate_right: Callable[[], Truth]) -> Truth:
    if not left:
        return NOT_APPLICABLE
    right = evaluate_right()
    if type(left) is Unknown:
        return NOT_APPLICABLE if is_true(right) else left
    return right


def _more_telling(left: Truth, right: Truth) -> Truth:
    """Of two sides that do not decide alone: an unknown one, else one that tested something."""
    if type(left) is Unknown:
        return left
    return right if type(right) is Unknown or isinstance(left, Vacuous) else left
