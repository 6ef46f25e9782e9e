"""Valid requests as they are sent, for `apophis generate` and `Suite.strategy`."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, islice

from hypothesis.strategies import SearchStrategy

from apophis_cli.errors import GenerationError
from apophis_cli.generate.requests.cases import Cases
from apophis_cli.generate.steering.steer import meet_requirements
from apophis_cli.hooks.calls import NO_HOOKS, Hooks
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json
from apophis_cli.wire.codec.encode import encode
from apophis_cli.wire.codec.media import text_of
from apophis_cli.wire.inputs import Inputs

_MOST_MISSES = 20  # requests in a row that cannot be steered, before the operation is given up


def request_lines(
    operation: Operation, seed: int, count: int, hooks: Hooks = NO_HOOKS
) -> Iterator[dict[str, Json]]:
    """The smallest request, the document's examples, then random ones."""
    return (
        request_line(operation, inputs)
        for inputs in islice(_requests(Cases(operation, seed, hooks), count), count)
    )


def request_strategy(operation: Operation, hooks: Hooks = NO_HOOKS) -> SearchStrategy[dict[str, Json]]:
    """A Hypothesis strategy of the random requests of `request_lines`. GenerationError if there are none."""
    cases = Cases(operation, 0, hooks)
    next(_requests(cases, 1))
    steered = cases.strategy.map(partial(meet_requirements, operation))
    return steered.filter(bool).map(partial(request_line, operation))


def request_line(operation: Operation, inputs: Inputs) -> dict[str, Json]:
    request = encode(operation, inputs)
    body = None
    if request.body is not None:
        body = text_of(request.body, request.headers.get("content-type", ""))
    return {
        "operation": operation.name,
        "method": request.method,
        "target": request.target,
        "headers": request.headers,
        "body": body,
    }


def _requests(cases: Cases, count: int) -> Iterator[Inputs]:
    operation, misses = cases.operation, 0
    examples = cases.examples()[: count // 2] if count > 1 else []
    for candidate in chain([cases.smallest()], examples, iter(cases.draw, None)):
        if inputs := meet_requirements(operation, candidate):
            misses = 0
            yield inputs
        elif (misses := misses + 1) > _MOST_MISSES:
            raise GenerationError("no valid request was found that keeps its x-requires")
