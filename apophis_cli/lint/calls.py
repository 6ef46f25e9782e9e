"""Which operation a formula's `GET /path` means."""

import re
from collections.abc import Iterator

from apophis_cli.formula.analysis import call_shape
from apophis_cli.formula.syntax.spelling import is_slip, slip_of, suggestion
from apophis_cli.formula.syntax.tree import Call
from apophis_cli.formula.typecheck.shape import Complaint
from apophis_cli.spec.api import Api, Operation
from apophis_cli.spec.routes import Router, bare_path, shape_of

UNKNOWN_OPERATION = "unknown-operation"


class Calls:
    """Finds the operation of each request in a formula, or what is wrong with the request."""

    def __init__(self, api: Api) -> None:
        self._api = api
        self._router = Router(api.operations)
        self._dropped = {name for flaw in api.flaws for name in flaw.operations}

    def find(self, call: Call) -> tuple[Operation | None, Complaint | None]:
        shape = call_shape(call)
        operation = self._router.by_shape(call.method, shape) or self._match(call.method, shape)
        if operation:
            return operation, _query_complaint(call, operation)
        # It may still be one that a flaw cost, or one whose fixed segment a term supplies.
        names = (*self._dropped, *self._api.by_name)
        if any(_fits(shape, path) for path in _paths(names, call.method)):
            return None, None
        return None, self._unknown(call.method, shape)

    def _match(self, method: str, shape: str) -> Operation | None:
        found = self._router.match(method, shape.replace("{}", "%00"))
        return found[0] if found else None

    def _unknown(self, method: str, shape: str) -> Complaint:
        """An error for a plain slip, else a warning: a server may well have more than its document says."""
        message = f"the document has no operation {method} {shape.replace('{}', '{…}')}"
        operations = [operation for operation in self._api.operations if operation.method == method]
        for operation in operations:
            if operation.base_path and _fits(shape, operation.base_path + operation.path):
                hint = f"Leave out the base path: `{operation.name}`."
                return Complaint(UNKNOWN_OPERATION, message, hint)
            if _is_slip(shape, operation.path):
                return Complaint(UNKNOWN_OPERATION, message, f"Did you mean `{operation.name}`?")
        near = suggestion(f"{method} {shape}", [operation.name for operation in operations])
        return Complaint(UNKNOWN_OPERATION, message, near, "warning")


def _paths(names: tuple[str, ...], method: str) -> Iterator[str]:
    for name in names:
        if name.startswith(("/", f"{method} ")):  # a path alone stands for all its methods
            yield name.removeprefix(f"{method} ")


def _segments(path: str) -> list[str]:
    return shape_of(bare_path(path)).split("/")


def _fits(shape: str, path: str) -> bool:
    written, known = shape.split("/"), _segments(path)
    pairs = zip(written, known, strict=False)
    return len(written) == len(known) and all(a == b or "{}" in a or "{}" in b for a, b in pairs)


def _is_slip(shape: str, path: str) -> bool:
    written, known = shape.rstrip("/").split("/"), _segments(path.rstrip("/"))
    if len(written) != len(known):
        return False
    different = [(a, b) for a, b in zip(written, known, strict=True) if a != b and "{}" not in b]
    return len(different) <= 1 and all(is_slip(a, b) for a, b in different)


def _query_complaint(call: Call, operation: Operation) -> Complaint | None:
    query = "".join(part if isinstance(part, str) else "{}" for part in call.url).partition("?")[2]
    known = [parameter.name for parameter in operation.parameters if parameter.place == "query"]
    for name in re.findall(r"(?:^|&)([^=&]+)", query):
        if name not in known and (meant := slip_of(name, known)):
            message = f"{operation.name} has no query parameter `{name}`"
            return Complaint("unknown-member", message, f"Did you mean `{meant}`?", "warning")
    return None
