"""The reads that formulas can make: `GET /books/{id}`, with a term for each parameter."""

import re
from collections.abc import Sequence

from apophis_cli.explain.derived import literal, member
from apophis_cli.formula.analysis import PLACE_ACCESSORS
from apophis_cli.formula.syntax.lexer import CONSTANTS
from apophis_cli.model.graph.nodes import OperationModel, PathLevel, ResourceKind
from apophis_cli.spec.api import Operation
from apophis_cli.spec.routes import parameter_names
from apophis_cli.values import Pointer

_PARAMETER = re.compile(r"\{[^{}]*\}")


def read_of(operation: Operation | None, terms: Sequence[str]) -> str | None:
    """The text of a read with these terms in its path. None if there is none, or it needs other inputs."""
    if operation is None or operation.method != "GET" or len(terms) != len(parameter_names(operation.path)):
        return None
    if any(one.required and one.place != "path" for one in operation.parameters):
        return None
    if "200" not in operation.replies or re.search(r"[\s()?#]", _PARAMETER.sub("", operation.path)):
        return None
    waiting = iter(terms)
    return "GET " + _PARAMETER.sub(lambda _: "{" + next(waiting) + "}", operation.path)


def parameter_term(name: str) -> str:
    """What stands in braces for a path parameter."""
    plain = re.fullmatch(r"[A-Za-z_]\w*(-\w+)*", name) and name not in (*CONSTANTS, "this")
    return name if plain else f"request_params(this)[{literal(name)}]"


def address_of(level: PathLevel) -> list[str]:
    return [parameter_term(name) for name in level.parameters]


def read_at(level: PathLevel) -> str | None:
    return read_of(level.kind.read, address_of(level)) if level.alias is None else None


def parent_address(op: OperationModel, kind: ResourceKind) -> list[str]:
    """The terms that address the kind's parent, if its own address starts so and the path holds them."""
    level = next((one for one in op.levels if one.kind.name == kind.parent and one.alias is None), None)
    if level is None or len(kind.parameters) < 2:
        return []
    return address_of(level)


def request_term(pointer: Pointer) -> str:
    """The term for a value in the body, the query or the path."""
    return member(f"{PLACE_ACCESSORS[pointer[0]]}(this)", pointer[1:])
