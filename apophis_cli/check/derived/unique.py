"""Part of the `precondition` check: a member that is described as unique cannot be taken twice."""

from collections.abc import Iterator

from apophis_cli.check.effect import Effect
from apophis_cli.check.problem import Problem
from apophis_cli.values import pointer_text


def duplicate_problems(effect: Effect) -> Iterator[Problem]:
    pointer = effect.duplicated
    if pointer and effect.created and effect.succeeded and effect.is_ordinary_write:
        yield effect.problem(
            "precondition",
            detail=f"unique {pointer_text(pointer)}",
            title="duplicate accepted",
            message=f"`{pointer[-1]}` is described as unique, "
            f"but {effect.op.name} took the same value twice.",
            expected="a refusal",
            actual=f"{effect.response.status}, and {effect.created} exists",
        )
