"""Valid requests as JSON lines, for `apophis generate`."""

from collections.abc import Iterator
from itertools import chain, islice

from apophis_cli.errors import GenerationError
from apophis_cli.generate.requests.cases import Cases
from apophis_cli.generate.steering.steer import meet_requirements
from apophis_cli.spec.api import Operation
from apophis_cli.values import Json
from apophis_cli.wire.codec.encode import encode
from apophis_cli.wire.codec.media import text_of

_PATIENCE = 20  # requests in a row that cannot be steered, before the operation is given up


def request_lines(operation: Operation, seed: int, count: int) -> Iterator[dict[str, Json]]:
    """The smallest request, the document's examples, then random ones."""
    return islice(_endless(operation, seed, count), count)


def _endless(operation: Operation, seed: int, count: int) -> Iterator[dict[str, Json]]:
    cases, missed = Cases(operation, seed), 0
    examples = cases.examples()[: count // 2] if count > 1 else []
    for drawn in chain([cases.smallest()], examples, iter(cases.draw, None)):
        inputs = meet_requirements(operation, drawn)
        missed = 0 if inputs else missed + 1
        if missed > _PATIENCE:
            raise GenerationError("no valid request was found that keeps its x-requires")
        if inputs:
            request = encode(operation, inputs)
            body = (
                None
                if request.body is None
                else text_of(request.body, request.headers.get("content-type", ""))
            )
            yield {
                "operation": operation.name,
                "method": request.method,
                "target": request.target,
                "headers": request.headers,
                "body": body,
            }
